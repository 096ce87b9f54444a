import { formatFigure, METRICS, type Metric, metricsOf, type Row, type Table } from './results.ts';

const SIZE = { margin: 20, labels: 190, panel: 210, bar: 130, row: 24, heading: 50, gap: 22 };

const STYLE = `
  svg { --paper: #fff; --ink: #1f2328; --faint: #59636e; --ours: #0969da; --theirs: #9198a1 }
  @media (prefers-color-scheme: dark) {
    svg { --paper: #0d1117; --ink: #f0f6fc; --faint: #9198a1; --ours: #4493f8; --theirs: #656c76 }
  }
  text { font: 13px system-ui, sans-serif; fill: var(--ink, #1f2328) }
  .title { font-size: 14px; font-weight: 600 }
  .metric { font-size: 12px; fill: var(--faint, #59636e) }
  .paper { fill: var(--paper, #fff) }
  .ours { fill: var(--ours, #0969da) }
  .theirs { fill: var(--theirs, #9198a1) }
`;

/** Draws each table as a panel of bars for each metric. Bars start at zero, and every one carries its figure. */
export function chart(tables: readonly Table[]): string {
  const panels = Math.max(3, ...tables.map(({ rows }) => metricsOf(rows[0].median).length));
  const width = 2 * SIZE.margin + SIZE.labels + panels * SIZE.panel;
  let bottom = SIZE.margin;
  const groups = tables.map((table) => {
    const top = bottom;
    bottom += SIZE.heading + table.rows.length * SIZE.row + SIZE.gap;
    return `<g transform="translate(${SIZE.margin} ${top})">\n${drawTable(table).join('\n')}\n</g>`;
  });
  return [
    `<svg xmlns="http://www.w3.org/2000/svg" role="img" width="${width}" height="${bottom}" viewBox="0 0 ${width} ${bottom}">`,
    '<title>Benchmark results; shorter bars are better</title>',
    `<style>${STYLE}</style>`,
    `<rect class="paper" width="${width}" height="${bottom}"/>`,
    ...groups,
    '</svg>\n',
  ].join('\n');
}

function drawTable({ job, title, rows }: Table): string[] {
  return [
    text(0, 14, `${job}: ${title}`, 'title'),
    ...rows.map(({ label }, index) => text(0, baseline(index), label)),
    ...metricsOf(rows[0].median).flatMap((metric, column) =>
      drawPanel(rows, metric, SIZE.labels + column * SIZE.panel),
    ),
  ];
}

function drawPanel(rows: readonly Row[], metric: Metric, left: number): string[] {
  const longest = Math.max(...rows.map(({ median }) => Number(median[metric])));
  const bars = rows.flatMap(({ label, median }, index) => {
    const width = Math.max(1, Math.round((Number(median[metric]) / (longest || 1)) * SIZE.bar));
    const colour = label.startsWith('tailrace') ? 'ours' : 'theirs';
    return [
      `<rect class="${colour}" x="${left}" y="${baseline(index) - 12}" width="${width}" height="15" rx="2"/>`,
      text(left + width + 6, baseline(index), formatFigure(median, metric)),
    ];
  });
  return [text(left, 40, METRICS[metric].title, 'metric'), ...bars];
}

function baseline(row: number): number {
  return SIZE.heading + 12 + row * SIZE.row;
}

function text(x: number, y: number, content: string, style?: string): string {
  const escaped = content.replace(/[&<>]/g, (character) => `&#${character.charCodeAt(0)};`);
  return `<text x="${x}" y="${y}"${style ? ` class="${style}"` : ''}>${escaped}</text>`;
}
