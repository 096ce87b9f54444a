/** What speaks for giving tasks to one member. */
export interface Affinity {
  /** The tasks that are best left with it. */
  readonly running: readonly string[];
  /** For the tasks whose state is on its disk, the sum of their changelog offsets there. */
  readonly stored: Readonly<Record<string, number>>;
}

type Group = readonly string[];

interface Seat {
  readonly affinity: Affinity;
  readonly tasks: string[];
  /** The groups of which it gets one more than the even share. */
  readonly spares: Set<Group>;
}

interface Bid {
  readonly task: string;
  readonly seat: Seat;
  readonly strength: number;
}

/**
 * Spreads tasks so that no member has two more than another, of any sub-topology or of all. Within that, a task stays
 * where it ran, or else goes where most of its state is. `groups` holds the task ids of each sub-topology.
 */
export function balance<Member>(
  groups: readonly Group[],
  members: ReadonlyMap<Member, Affinity>,
): Map<Member, string[]> {
  const seats = [...members.values()].map((affinity): Seat => ({ affinity, tasks: [], spares: new Set() }));
  const bids = new Map(groups.map((group) => [group, bidsFor(group, seats)]));
  const evenShare = (group: Group): number => Math.floor(group.length / seats.length);

  /** Whether the seat would lose a task that is best placed with it, unless it gets a spare one. */
  const needsSpare = (seat: Seat, group: Group): boolean =>
    group.filter((task) => bids.get(group)?.find((bid) => bid.task === task)?.seat === seat).length > evenShare(group);

  for (const group of groups) {
    const keenness = new Map(seats.map((seat) => [seat, Number(needsSpare(seat, group))]));
    const ranked = seats.toSorted(
      (a, b) => Number(keenness.get(b)) - Number(keenness.get(a)) || a.spares.size - b.spares.size,
    );
    for (const seat of ranked.slice(0, group.length % seats.length)) seat.spares.add(group);
  }
  evenOut(seats, needsSpare);

  for (const group of groups) {
    const open = new Set(group);
    const room = new Map(seats.map((seat) => [seat, evenShare(group) + Number(seat.spares.has(group))]));
    const offer = (task: string, seat: Seat): void => {
      if (!room.get(seat) || !open.delete(task)) return;
      room.set(seat, Number(room.get(seat)) - 1);
      seat.tasks.push(task);
    };
    for (const { task, seat } of bids.get(group) ?? []) offer(task, seat);
    for (const task of group) for (const seat of seats) offer(task, seat);
  }
  return new Map([...members.keys()].map((member, i) => [member, seats[i].tasks.sort()]));
}

/**
 * Strongest first. Having run a task counts for more than any amount of its state, and of the tasks that a member ran, it
 * would rather give up those whose state someone else has.
 */
function bidsFor(group: Group, seats: readonly Seat[]): Bid[] {
  const bids = group.flatMap((task) =>
    seats.flatMap((seat) => {
      const { running, stored } = seat.affinity;
      if (!running.includes(task)) return Object.hasOwn(stored, task) ? [{ task, seat, strength: stored[task] }] : [];
      const elsewhere = Math.max(
        -1,
        ...seats.map((other) => (other === seat ? -1 : (other.affinity.stored[task] ?? -1))),
      );
      return [{ task, seat, strength: 2 ** 52 - elsewhere }];
    }),
  );
  return bids.sort((a, b) => b.strength - a.strength);
}

/** Moves spare tasks from the fullest seat to the emptiest, those first that it would not miss. */
function evenOut(seats: readonly Seat[], needsSpare: (seat: Seat, group: Group) => boolean): void {
  for (;;) {
    const ranked = seats.toSorted((a, b) => a.spares.size - b.spares.size);
    const [emptiest, fullest] = [ranked[0], ranked[ranked.length - 1]];
    if (fullest.spares.size - emptiest.spares.size <= 1) return;
    const movable = [...fullest.spares].filter((group) => !emptiest.spares.has(group));
    const group = movable.find((candidate) => !needsSpare(fullest, candidate)) ?? movable[0];
    fullest.spares.delete(group);
    emptiest.spares.add(group);
  }
}
