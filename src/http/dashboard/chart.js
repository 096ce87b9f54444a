import { byId, render, svg } from './dom.js';
import { amount, duration } from './format.js';
import { KEPT_MS } from './history.js';

/** @import { History } from './history.js' */

const HEIGHT = 132;
const [LEFT, TOP, BOTTOM] = [38, 8, HEIGHT - 22];
const SHORTEST_MS = 60_000;
/** A longer silence, as in a hidden tab, is drawn as a gap. */
const GAP_MS = 10_000;

/** @param {number} value */
function roundUp(value) {
  const power = 10 ** Math.floor(Math.log10(value));
  return power * ([1, 2, 4, 6, 8].find((step) => step * power >= value) ?? 10);
}

/**
 * Draws one figure over time, in the element that is named after it.
 * @param {'lag' | 'output'} figure
 * @param {History} history
 */
export function showChart(figure, history) {
  const points = history.points.map((point) => ({ time: point.time, value: point[figure] }));
  const width = byId(figure).clientWidth - 5;
  const now = points[points.length - 1];
  const span = Math.min(Math.ceil((now.time - points[0].time + 1) / SHORTEST_MS) * SHORTEST_MS, KEPT_MS);
  const peak = Math.max(...points.map(({ value }) => value ?? 0));
  const ceiling = roundUp(Math.max(peak, 10));
  /** @param {number} time */
  const x = (time) => width - ((now.time - time) / span) * (width - LEFT);
  /** @param {number} value */
  const y = (value) => BOTTOM - (value / ceiling) * (BOTTOM - TOP);

  /** @type {number[][][]} */
  const runs = [];
  for (const [i, { time, value }] of points.entries()) {
    if (value === null) continue;
    if (i === 0 || points[i - 1].value === null || time - points[i - 1].time > GAP_MS) runs.push([]);
    runs[runs.length - 1].push([x(time), y(value)]);
  }

  const grid = [0, ceiling / 2, ceiling].flatMap((value) => [
    svg('path', { d: `M${LEFT} ${y(value)}H${width}`, class: 'grid' }),
    svg('text', { x: LEFT - 8, y: y(value) + 4, class: 'tick end' }, amount(value)),
  ]);
  const curves = runs.flatMap((run) => [
    svg('path', { d: `M${run.join('L')}V${BOTTOM}H${run[0][0]}Z`, class: 'area' }),
    svg('path', { d: `M${run.join('L')}`, class: 'line' }),
  ]);
  const label = `The ${figure} was at most ${amount(peak)} in the last ${duration(span)}.`;
  render(
    figure,
    svg(
      'svg',
      { width: '100%', height: HEIGHT, role: 'img', 'aria-label': label },
      grid,
      curves,
      now.value !== null && svg('circle', { cx: width, cy: y(now.value), r: 3.5, class: 'dot' }),
      svg('text', { x: LEFT, y: HEIGHT - 3, class: 'tick' }, `${span / 60_000} min ago`),
      svg('text', { x: width, y: HEIGHT - 3, class: 'tick end' }, 'now'),
    ),
  );
}
