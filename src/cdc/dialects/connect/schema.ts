/** A Kafka Connect schema, as JsonConverter writes it. Only what says how to read a value is listed. */
export interface ConnectSchema {
  readonly type?: string;
  /** The logical type, or a struct's name. */
  readonly name?: string;
  readonly parameters?: Readonly<Record<string, string>>;
  readonly fields?: readonly (ConnectSchema & { readonly field: string })[];
  readonly items?: ConnectSchema;
  readonly keys?: ConnectSchema;
  readonly values?: ConnectSchema;
}

/** A key or value that Kafka Connect wrote, whatever the converter. */
export interface ConnectMessage {
  /** As JsonConverter writes it without schemas. Not yet checked to be JSON. */
  readonly payload: Buffer;
  /** The same object for as long as a topic's schema stays the same. */
  readonly schema: ConnectSchema | undefined;
}
