// Bars and lines over time. Only the marks are SVG, and stretch with the page; labels are plain text.

import { h } from './dom.js';
import { sum } from './format.js';

// ceiling returns a round number of at least n, whose half is round too.
function ceiling(n) {
  const power = 10 ** Math.floor(Math.log10(n));
  return power * [1, 2, 4, 6, 8, 10].find(step => step * power >= n);
}

function bars(values, bases, top) {
  return values.map((value, i) => value > 0 ? `M${i + 0.12} ${1 - bases[i] / top}h.76v${-value / top}h-.76z` : '').join('');
}

function steps(values, top) {
  return values.map((value, i) => value == null ? '' : `${values[i - 1] == null ? 'M' : 'L'}${i} ${1 - value / top}h1`).join('');
}

const canvas = (width, ...marks) => h('svg', { viewBox: `0 0 ${width} 1`, preserveAspectRatio: 'none', 'aria-hidden': 'true' }, marks);

// chart stacks each of stacks, and draws line over them. Each is {kind, values}.
// The scale reaches at least floor. describe gives the tooltip of a step, and
// now is the step at which the future starts. The first unrecorded steps are from before the record began.
export function chart({ label, stacks, line, floor, format, ticks = [], describe, short, now, unrecorded = 0 }) {
  const length = stacks[0].values.length;
  const totalsBelow = n => Array.from({ length }, (_, i) => sum(stacks.slice(0, n).map(stack => stack.values[i] ?? 0)));
  const totals = totalsBelow(stacks.length);
  const top = ceiling(Math.max(floor, ...totals, ...(line?.values ?? []).map(value => value ?? 0)));
  return h('figure.chart', { class: short && 'short', role: 'img', 'aria-label': label },
    h('div.scale', (short ? [top, 0] : [top, top / 2, 0]).map(value => h('span', format(value)))),
    h('div.plot',
      unrecorded > 0 && h('span.unrecorded', { vars: { share: unrecorded / length } }, !short && unrecorded > length / 3 && 'no record'),
      canvas(length,
        stacks.map((stack, n) => h('path.bars', { class: stack.kind, d: bars(stack.values, totalsBelow(n), top) })),
        now && h('line.now', { x1: now, x2: now, y1: 0, y2: 1 }),
        line && h('path.line', { d: steps(line.values, top) })),
      h('div.steps', totals.map((_, i) => h('span', { title: describe(i) })))),
    h('div.ticks', ticks.map(text => h('span', text))));
}

export const sparkline = (values, top) =>
  h('span.sparkline', canvas(values.length, h('path.bars', { d: bars(values, values.map(() => 0), top) })));
