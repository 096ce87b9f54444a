import type { Catalog, Table } from './catalog.ts';
import type { Branch, Outline } from './outline.ts';
import { block, identifiers, literal, member, quote } from './source-text.ts';
import { valueTypeOf } from './value-types.ts';

/** Writes an outline as TypeScript. */
export class SourceFiles {
  readonly #outline: Outline;
  readonly #types: Catalog['types'];
  readonly #typeNames: readonly string[];

  constructor(outline: Outline, types: Catalog['types']) {
    this.#outline = outline;
    this.#types = types;
    this.#typeNames = identifiers(
      outline.tables.map(({ table }) => table),
      'Row',
    );
  }

  rows(): string {
    const interfaces = this.#outline.tables.map((table) =>
      block(
        `export interface ${this.#typeName(table)} {`,
        table.columns.map((column) => `readonly ${member(column.name)}: ${valueTypeOf(column, this.#types).type};`),
        '}',
      ),
    );
    const legend =
      '// Values as documents have them. Decimals and JSON are text, dates and times ISO 8601 text, and bytes base64.\n' +
      '// An integer is a bigint only beyond 2^53.';
    return `${[legend, ...interfaces].join('\n\n')}\n`;
  }

  view(): string {
    const { root } = this.#outline;
    const key = `.key(${root.table.key.map(quote).join(', ')})`;
    return `import { view } from 'tailrace/cdc';\n${this.#imports()}\n\nexport default ${this.#viewOf(root, [key])};\n`;
  }

  /** A row for each table, and the document that they make. Equal types have equal samples, so each relation matches. */
  cases(): string {
    const { root, tables } = this.#outline;
    const rows = tables.map((table) =>
      block(
        `const ${this.#rowName(table)}: ${this.#typeName(table)} = {`,
        table.columns.map((column) => `${member(column.name)}: ${literal(valueTypeOf(column, this.#types).sample)},`),
        '};',
      ),
    );
    const changes = tables.map(
      (table) =>
        `{ table: ${quote(table.name)}, key: [${table.key.map(quote).join(', ')}], row: ${this.#rowName(table)} },`,
    );
    const expected = `const expected = ${this.#documentOf(root)};`;
    return [this.#imports(), ...rows, block('const rows = [', changes, '];'), expected].join('\n\n');
  }

  #viewOf({ table, embeds, isLink }: Branch, first: readonly string[] = []): string {
    const relations = embeds.map((embed) => {
      const on = `{ ${embed.on.map(([parent, own]) => `${member(parent)}: ${quote(own)}`).join(', ')} }`;
      const parts = [quote(embed.name), this.#viewOf(embed), on];
      const line = `.${embed.kind}(${parts.join(', ')})`;
      const lines = parts.map((part) => `${part},`);
      return line.includes('\n') ? block(`.${embed.kind}(`, lines, ')') : line;
    });
    const calls = [...first, ...relations, ...(isLink ? [`.only(${quote(embeds[0].name)})`] : [])];
    return block(`view<${this.#typeName(table)}>(${quote(table.name)})`, calls, '').trimEnd();
  }

  #documentOf({ table, embeds, isLink }: Branch): string {
    if (embeds.length === 0) return this.#rowName(table);
    if (isLink) return this.#documentOf(embeds[0]);
    const fields = embeds.map((embed) => {
      const value = this.#documentOf(embed);
      return `${member(embed.name)}: ${embed.kind === 'many' ? `[${value}]` : value},`;
    });
    return block('{', [`...${this.#rowName(table)},`, ...fields], '}');
  }

  #imports(): string {
    const names = this.#typeNames.toSorted();
    const [line, lines] = [names.join(', '), names.map((name) => `${name},`)];
    return `import type ${line.length <= 80 ? `{ ${line} }` : block('{', lines, '}')} from './rows.ts';`;
  }

  #typeName(table: Table): string {
    return this.#typeNames[this.#outline.tables.indexOf(table)];
  }

  #rowName(table: Table): string {
    return this.#typeName(table).replace(/^./, (capital) => capital.toLowerCase());
  }
}
