/** The files of one table. Paths are relative to the table and use `/`. Every method maps onto an object store. */
export interface Storage {
  /** Names the table in messages. */
  readonly location: string;
  /** The names in a folder; none if it does not exist. */
  list(folder: string): Promise<string[]>;
  /** Undefined if the file does not exist. */
  size(path: string): Promise<number | undefined>;
  /** The whole file or the bytes from `start` up to `end`. Undefined if the file does not exist. */
  read(path: string, range?: { start: number; end: number }): Promise<Buffer | undefined>;
  /** Makes the file appear whole and durable. False, with nothing changed, if it exists: this decides commit races. */
  create(path: string, bytes: Uint8Array): Promise<boolean>;
  /** Like `create`, but takes the place of an existing file. */
  replace(path: string, bytes: Uint8Array): Promise<void>;
  /** Does nothing if the file does not exist. */
  remove(path: string): Promise<void>;
}
