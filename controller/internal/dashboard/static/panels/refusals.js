// Refusals over time, by cause, beside the prediction.

import { chart } from '../chart.js';
import { h } from '../dom.js';
import { clock, count, duration, number, percent, sum } from '../format.js';
import { legend } from '../widgets.js';

export const spans = { '5m': '5 min', '1h': '1 h', '24h': '24 h' };

const causes = { saturated: 'every copy busy', staging: 'waited for a recall', unavailable: 'unavailable' };

export function totals(steps) {
  const refused = sum(steps.flatMap(step => Object.keys(causes).map(cause => step[cause])));
  return { refused, asked: refused + sum(steps.map(step => step.admitted)) };
}

// The planner predicts only for titles on disk. This makes that a share of all viewers, as the measured ones are.
const predictedBusy = step => step.predicted * (step.admitted + step.saturated);

export function refusals({ steps, step_seconds: seconds }, span) {
  const asked = steps.map(step => totals([step]).asked);
  const whole = totals(steps);
  const overall = cause => percent(sum(steps.map(step => step[cause])) / (whole.asked || 1));
  const predicted = steps.map((step, i) => (step.predicted == null || !asked[i] ? step.predicted : predictedBusy(step) / asked[i]));
  const foreseen = steps.filter(step => step.predicted != null);
  const viewersForeseen = totals(foreseen).asked;
  const prediction = viewersForeseen ? sum(foreseen.map(predictedBusy)) / viewersForeseen : foreseen.at(-1)?.predicted;
  const unrecorded = steps.findIndex((step, i) => step.predicted != null || asked[i] > 0);
  const describe = i => [
    `${clock(steps[i].start, seconds < 60)}: ${count(asked[i], 'viewer')}`,
    ...Object.entries(causes).map(([cause, text]) => `${number(steps[i][cause])} ${text}`),
    ...predicted[i] == null ? [] : [`${percent(predicted[i])} predicted busy`],
  ].join('\n');
  const ticks = [`${spans[span]} ago`, 'now'];
  return [
    chart({
      label: `${number(whole.refused)} of ${count(whole.asked, 'viewer')} were refused`,
      stacks: Object.keys(causes).map(kind => ({ kind, values: steps.map((step, i) => step[kind] / (asked[i] || 1)) })),
      line: { values: predicted },
      floor: 0.01, format: percent, describe, ticks, unrecorded,
    }),
    legend([
      ['swatch saturated', causes.saturated, h('b', overall('saturated'))],
      ['swatch line', 'predicted busy', h('b', prediction == null ? 'not yet' : percent(prediction))],
      ...['staging', 'unavailable'].map(cause => [`swatch ${cause}`, causes[cause], h('b', overall(cause))]),
    ]),
    h('h3', `Viewers in each ${duration(seconds)}`),
    chart({
      label: `Viewers in each ${duration(seconds)}`, short: true,
      stacks: [{ kind: 'viewers', values: asked }],
      floor: 10, format: number, describe, ticks, unrecorded,
    }),
  ];
}
