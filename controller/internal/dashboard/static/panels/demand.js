// A title's recent requests beside its forecast.

import { chart } from '../chart.js';
import { h } from '../dom.js';
import { clock, count, date, duration, number, sum } from '../format.js';
import { legend } from '../widgets.js';

export function demand({ recent: recorded, forecast, step_seconds: seconds, peak_streams: peak, premiere }) {
  // The step under way is recorded at its end, and would look like a collapse until then.
  const recent = recorded.at(-1).requests > 0 ? recorded : recorded.slice(0, -1);
  const steps = [...recent, ...forecast];
  const past = i => i < recent.length;
  const time = i => (seconds * steps.length > 36 * 3600 ? date(steps[i].time) : clock(steps[i].time, seconds < 60));
  return [
    chart({
      label: `${count(sum(recent.map(step => step.requests)), 'request')} lately, and ${number(forecast[0].requests)} forecast for the next ${duration(seconds)}`,
      stacks: [{ kind: 'requested', values: steps.map((step, i) => (past(i) ? step.requests : 0)) }],
      line: { values: steps.map((step, i) => (past(i) ? null : step.requests)) },
      now: recent.length, floor: 2, format: number, ticks: [`${duration(recent.length * seconds)} ago`, 'now', `in ${duration(forecast.length * seconds)}`],
      describe: i => `${time(i)}: ${number(steps[i].requests)} ${past(i) ? 'asked' : 'forecast'}`,
    }),
    legend([['swatch requested', `requests per ${duration(seconds)}`], ['swatch line', 'forecast']]),
    h('p.note', `At the forecast's peak it has ${count(peak, 'stream')} at once.`),
    premiere && h('p.note', `A premiere is expected: ${count(premiere.requests, 'request')} in ${duration(premiere.over_seconds)} from ${date(premiere.at)}.`),
  ];
}
