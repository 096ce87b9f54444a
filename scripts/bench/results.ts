export const METRICS = {
  wallSeconds: { title: 'Wall time', unit: 's', digits: 1 },
  cpuSeconds: { title: 'CPU time', unit: 's', digits: 1 },
  peakMegabytes: { title: 'Peak memory', unit: 'MB', digits: 0 },
  documents: { title: 'Documents written', unit: '', digits: 0 },
  tornDocuments: { title: 'Torn documents', unit: '', digits: 0 },
  documentsPerSecond: { title: 'Documents', unit: 'a second', digits: 0 },
  p50Ms: { title: 'Median latency', unit: 'ms', digits: 0 },
  p99Ms: { title: '99th percentile', unit: 'ms', digits: 0 },
  localPerSecond: { title: 'Local reads', unit: 'a second', digits: 0 },
  forwardedPerSecond: { title: 'Forwarded reads', unit: 'a second', digits: 0 },
  localP99Ms: { title: 'Local, 99th percentile', unit: 'ms', digits: 1 },
  forwardedP99Ms: { title: 'Forwarded, 99th percentile', unit: 'ms', digits: 1 },
  steadyWaitSeconds: { title: 'No event', unit: 's', digits: 2 },
  joinWaitSeconds: { title: 'An empty instance joins', unit: 's', digits: 2 },
  sigtermWaitSeconds: { title: 'SIGTERM', unit: 's', digits: 2 },
  killWaitSeconds: { title: 'kill -9', unit: 's', digits: 2 },
} as const;

export type Metric = keyof typeof METRICS;
/** Less is better in each but the rates, which are never set against the peer's. */
export type Figures = Partial<Record<Metric, number>>;

export interface Row {
  readonly label: string;
  readonly runs: readonly (Figures & { readonly stolenSeconds: number })[];
  readonly median: Figures;
  readonly ratios?: Figures;
}

export interface Table {
  readonly job: string;
  readonly title: string;
  /** What the rows' ratios are, if they have any. */
  readonly ratio?: string;
  readonly rows: readonly Row[];
}

export interface Results {
  readonly version: 1;
  readonly date: string;
  readonly machine: Readonly<Record<string, string | number>>;
  readonly tables: Table[];
}

export function metricsOf(figures: Figures): Metric[] {
  return (Object.keys(METRICS) as Metric[]).filter((metric) => metric in figures);
}

/** By nearest rank, so it is always a value that was measured; between two, the worse. */
export function percentile(values: readonly number[], share: number): number {
  return values.toSorted((a, b) => a - b)[Math.min(Math.floor(values.length * share), values.length - 1)];
}

export function medianOf(runs: readonly Figures[]): Figures {
  const valuesOf = (metric: Metric): number[] => runs.map((run) => Number(run[metric]));
  return Object.fromEntries(metricsOf(runs[0]).map((metric) => [metric, percentile(valuesOf(metric), 0.5)]));
}

/** Leaves out counts, which have no unit and may be zero. */
export function divide(above: Figures, below: Figures): Figures {
  const metrics = metricsOf(above).filter((metric) => METRICS[metric].unit);
  return Object.fromEntries(metrics.map((metric) => [metric, Number(above[metric]) / Number(below[metric])]));
}

export function formatFigure(figures: Figures, metric: Metric): string {
  const { digits, unit } = METRICS[metric];
  const format = { minimumFractionDigits: digits, maximumFractionDigits: digits };
  return `${figures[metric]?.toLocaleString('en-US', format)} ${unit}`.trimEnd();
}

export function formatTable({ job, title, ratio, rows }: Table): string {
  const metrics = metricsOf(rows[0].median);
  const cell = ({ median, ratios }: Row, metric: Metric): string =>
    formatFigure(median, metric) + (ratios?.[metric] === undefined ? '' : ` (${ratios[metric].toFixed(2)}×)`);
  const lines = [
    ['', ...metrics.map((metric) => METRICS[metric].title)],
    ...rows.map((row) => [row.label, ...metrics.map((metric) => cell(row, metric))]),
  ];
  const widths = lines[0].map((_, column) => Math.max(...lines.map((line) => line[column].length)));
  const grid = lines.map((line) =>
    line
      .map((text, column) => text.padEnd(widths[column]))
      .join('   ')
      .trimEnd(),
  );
  const runs = rows[0].runs.length === 1 ? 'One run' : `Medians of ${rows[0].runs.length} runs`;
  return [`${job}: ${title}`, ...grid, `${runs}, every output checked.${ratio ? ` In brackets: ${ratio}.` : ''}`].join(
    '\n',
  );
}
