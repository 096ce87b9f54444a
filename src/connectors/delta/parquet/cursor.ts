import type { ColumnMetaData, DecodedArray, SchemaTree } from 'hyparquet';
import { parquetHeader } from 'hyparquet/src/column.js';
import { decompressPage, readDataPage, readDataPageV2 } from 'hyparquet/src/datapage.js';
import { readPlain } from 'hyparquet/src/plain.js';
import { getMaxDefinitionLevel } from 'hyparquet/src/schema.js';
import type { ColumnDecoder } from 'hyparquet/src/types.js';
import { compressors } from 'hyparquet-compressors';
import type { Stored } from '../columns/column.ts';

/** Walks one Parquet column, holding a single decoded page: a compacted file can have a million rows in one group. */
export class ColumnCursor {
  /** The levels of the current entry. Past the end, the repetition level is 0, as at the start of a row. */
  definition = 0;
  repetition = 0;
  readonly path: SchemaTree[];
  readonly #convert: (raw: never) => Stored;
  readonly #maxDefinition: number;
  #chunk = { view: new DataView<ArrayBufferLike>(new ArrayBuffer(0)), offset: 0 };
  #decoder!: ColumnDecoder;
  #unread = 0;
  #dictionary: Stored[] = [];
  #usesDictionary = false;
  #values: DecodedArray = [];
  #definitions: number[] = [];
  #repetitions: number[] = [];
  #entries = 0;
  #entry = 0;
  #value = 0;

  constructor(path: SchemaTree[], convert: (raw: never) => Stored) {
    this.path = path;
    this.#convert = convert;
    this.#maxDefinition = getMaxDefinitionLevel(path);
  }

  /** Moves to the start of a row group's chunk of this column. */
  open(bytes: Uint8Array, { type, codec, num_values }: ColumnMetaData): void {
    const { element } = this.path[this.path.length - 1];
    this.#chunk = { view: new DataView(bytes.buffer, bytes.byteOffset, bytes.length), offset: 0 };
    this.#decoder = { type, codec, element, schemaPath: this.path, compressors } as ColumnDecoder;
    this.#unread = Number(num_values);
    this.#entry = this.#entries = 0;
    this.#settle();
  }

  /** Returns the current entry and moves on. */
  take(): Stored {
    let value: Stored = null;
    if (this.definition === this.#maxDefinition) {
      const raw = this.#values[this.#value++];
      value = this.#usesDictionary ? this.#dictionary[raw] : this.#convert(raw as never);
    }
    this.#entry++;
    this.#settle();
    return value;
  }

  #settle(): void {
    while (this.#entry >= this.#entries && this.#unread > 0) this.#readPage();
    const entry = this.#entry;
    this.definition = entry < this.#definitions.length ? this.#definitions[entry] : this.#maxDefinition;
    this.repetition = entry < this.#repetitions.length ? this.#repetitions[entry] : 0;
  }

  #readPage(): void {
    const chunk = this.#chunk;
    const decoder = this.#decoder;
    const header = parquetHeader(chunk);
    const bytes = new Uint8Array(chunk.view.buffer, chunk.view.byteOffset + chunk.offset, header.compressed_page_size);
    chunk.offset += bytes.length;
    const inflate = (): Uint8Array => decompressPage(bytes, header.uncompressed_page_size, decoder.codec, compressors);

    if (header.dictionary_page_header) {
      const plain = inflate();
      const reader = { view: new DataView(plain.buffer, plain.byteOffset, plain.length), offset: 0 };
      const raw = readPlain(
        reader,
        decoder.type,
        header.dictionary_page_header.num_values,
        decoder.element.type_length,
      );
      this.#dictionary = Array.from(raw as never[], (value) => this.#convert(value));
      return;
    }
    const data = header.data_page_header ?? header.data_page_header_v2;
    if (!data) return;
    const page = header.data_page_header
      ? readDataPage(inflate(), header.data_page_header, decoder)
      : readDataPageV2(bytes, header, decoder);
    this.#usesDictionary = data.encoding.endsWith('_DICTIONARY');
    this.#values = page.dataPage;
    this.#definitions = page.definitionLevels ?? [];
    this.#repetitions = page.repetitionLevels;
    this.#entries = data.num_values;
    this.#unread -= data.num_values;
    this.#entry = this.#value = 0;
  }
}
