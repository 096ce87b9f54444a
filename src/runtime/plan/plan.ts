import type { Admin, TopicInfo, TopicPartition } from '../../kafka/port.ts';
import type { Layout, SubTopology } from './layout.ts';

export interface PlannedTopic extends TopicInfo {
  /** Empty where the cluster does not let this client see it. */
  readonly config: Readonly<Record<string, string>>;
}

export interface TaskSpec {
  readonly id: string;
  readonly part: SubTopology;
  readonly partition: number;
}

export function taskId(subTopology: string, partition: number): string {
  return `${subTopology}/${partition}`;
}

/** A layout as it fits one cluster. */
export class Plan {
  readonly layout: Layout;
  readonly topics: ReadonlyMap<string, PlannedTopic>;
  readonly tasks: readonly TaskSpec[];

  constructor(layout: Layout, topics: readonly PlannedTopic[], tasks: readonly TaskSpec[]) {
    this.layout = layout;
    this.topics = new Map(topics.map((topic) => [topic.name, topic]));
    this.tasks = tasks;
  }

  topic(name: string): PlannedTopic {
    return this.topics.get(name) as PlannedTopic;
  }

  /** A sub-topology's inputs may have fewer partitions than it has tasks. */
  inputPartitionsOf({ part, partition }: TaskSpec): TopicPartition[] {
    return part.inputs.flatMap(({ topic }) => (partition < this.topic(topic).partitions ? [{ topic, partition }] : []));
  }

  /** The tasks that go with a member's partitions. */
  tasksOf(partitions: readonly TopicPartition[]): TaskSpec[] {
    return this.tasks.filter((task) =>
      partitions.some(({ topic, partition }) => topic === task.part.leadTopic && partition === task.partition),
    );
  }

  /** Whether a topic has since been given more partitions, deleted or created anew. */
  async isOutdated(admin: Admin): Promise<boolean> {
    const planned = [...this.topics.values()];
    const now = await admin.describeTopics(planned.map(({ name }) => name));
    return planned.some(({ id, partitions }, i) => now[i]?.id !== id || now[i].partitions !== partitions);
  }
}
