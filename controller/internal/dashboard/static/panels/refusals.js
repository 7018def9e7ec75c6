// Refusals over time, by cause, beside the prediction.

import { chart } from '../chart.js';
import { h } from '../dom.js';
import { clock, count, duration, number, percent, sum } from '../format.js';
import { legend } from '../widgets.js';

export const spans = { '5m': '5 min', '1h': '1 h', '24h': '24 h' };

const fewestSteps = 24;
const causes = { saturated: 'every copy busy', staging: 'staging', unavailable: 'unavailable' };

export function totals(steps) {
  const refused = sum(steps.flatMap(step => Object.keys(causes).map(cause => step[cause])));
  return { refused, asked: refused + sum(steps.map(step => step.admitted)) };
}

// A leader that has only just begun would leave most of the chart blank.
function sinceTheStart(steps) {
  const first = steps.findIndex(step => step.predicted != null || totals([step]).asked > 0);
  return steps.slice(Math.min(Math.max(0, first), steps.length - fewestSteps));
}

export function refusals({ steps: span, step_seconds: seconds }) {
  const steps = sinceTheStart(span);
  const asked = steps.map(step => totals([step]).asked);
  const whole = totals(steps);
  const overall = cause => percent(sum(steps.map(step => step[cause])) / (whole.asked || 1));
  const predicted = steps.findLast(step => step.predicted != null)?.predicted;
  const time = i => clock(steps[i].start, seconds < 60);
  const describe = i => [
    `${time(i)}: ${count(asked[i], 'viewer')}`,
    ...Object.entries(causes).map(([cause, text]) => `${number(steps[i][cause])} ${text}`),
    ...steps[i].predicted == null ? [] : [`${percent(steps[i].predicted)} predicted busy`],
  ].join('\n');
  return [
    chart({
      label: `${number(whole.refused)} of ${count(whole.asked, 'viewer')} were refused`,
      stacks: Object.keys(causes).map(kind => ({ kind, values: steps.map((step, i) => step[kind] / (asked[i] || 1)) })),
      line: { values: steps.map(step => step.predicted) },
      floor: 0.01, format: percent, describe,
    }),
    chart({
      label: `Viewers in each ${duration(seconds)}`, short: true,
      stacks: [{ kind: 'viewers', values: asked }],
      floor: 10, format: number, describe, ticks: [time(0), time(steps.length >> 1), 'now'],
    }),
    legend([
      ...Object.entries(causes).map(([cause, text]) => [`swatch ${cause}`, text, h('b', overall(cause))]),
      ['swatch line', 'predicted busy', h('b', predicted == null ? 'not yet' : percent(predicted))],
      ['swatch viewers', `viewers per ${duration(seconds)}`],
    ]),
  ];
}
