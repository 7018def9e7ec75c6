// What the cluster saves: how little disk serves how many viewers, and what the last reoptimisation gained.

import { bytes, clock, number, percent, sum } from '../format.js';
import { figures } from '../widgets.js';
import { spans, totals } from './refusals.js';
import { held } from './sources.js';

function fromDisk({ steps }, span) {
  const { asked, refused } = totals(steps);
  const missed = sum(steps.map(step => step.missed ?? 0));
  return ['Served from disk', asked ? percent((asked - refused - missed) / asked) : '–',
    `of viewers in ${spans[span]}, at once` + (missed ? `; ${number(missed)} from an archive` : '')];
}

// watchedFigures has nothing to say where no folder or bucket serves.
export function watchedFigures(watched) {
  if (!watched?.from_archive && !watched?.archive_bytes_saved) return [];
  const all = watched.from_disk + watched.from_archive;
  return [['Watched bytes from disk', percent(watched.from_disk / all), `of ${bytes(all)}; ${bytes(watched.archive_bytes_saved)} of archive reads saved`]];
}

function diskUsed(sources, size) {
  const stored = sum(sources.filter(s => s.kind === 'disk').map(held));
  if (!size) return ['Disk used', bytes(stored), ''];
  const catalogues = Number((stored / size).toPrecision(2));
  return ['Disk used', `${catalogues} ${catalogues === 1 ? 'catalogue' : 'catalogues'}`, `${bytes(stored)}, where one copy of every title is ${bytes(size)}`];
}

function reoptimisation(last) {
  const label = 'Last reoptimisation';
  if (!last) return [label, '–', 'this leader has not run one yet'];
  const { at, adopted, verdict, late_per_day_before: before = 0, late_per_day_after: after = 0, bytes_to_copy: copied } = last;
  return [`${label}, at ${clock(at)}`, `${number(before)} → ${number(after)}`,
    `predicted viewers a day not served from disk at once; ${adopted ? `${bytes(copied)} to copy` : `no change, because ${verdict}`}`];
}

export const savings = ({ admissions, span, sources, plan }, status) =>
  figures(fromDisk(admissions, span), ...watchedFigures(status.watched), diskUsed(sources, status.catalogue_size), reoptimisation(plan.reoptimisation));
