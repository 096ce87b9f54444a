import type { NativeConsumer } from './addon-types.ts';
import type { Handle } from './handle.ts';

/**
 * The add-on sends offsets under whatever generation its consumer is in at that moment, and an evicted consumer is in
 * none, which a broker accepts. So the driver itself has to refuse an assignment that has ended.
 */
export class ConfluentGeneration {
  readonly consumer: Handle<NativeConsumer>;
  #ended = false;

  constructor(consumer: Handle<NativeConsumer>) {
    this.consumer = consumer;
  }

  get isCurrent(): boolean {
    return !this.#ended && !this.consumer.closed && !this.consumer.native.assignmentLost();
  }

  /** To be called before the consumer is let into the next generation. */
  end(): void {
    this.#ended = true;
  }
}
