// A folder or a bucket: where it is, and how its scans go.

import { h } from '../dom.js';
import { bytes, count, date, number } from '../format.js';
import { card, meter } from '../widgets.js';

function scan({ scanning, found, done, scanned, skipped }, id) {
  if (scanning) return h('div.gauge', h('span', 'Scanning'), h('span.note', `${number(done)} of ${count(found, 'title')}`), meter(['load', done / found]));
  if (!scanned) return h('p', 'No scan has ended yet.');
  return h('p', `The last scan ended on ${date(scanned)}.`,
    skipped > 0 && [` It skipped ${count(skipped, 'path')}, which `, h('code', `vodplane source scan ${id}`), ' lists.']);
}

export const archiveWarnings = ({ trouble, scan_failure: failure, missing }) => [
  trouble && h('p.banner.warning', `It has had trouble in the last minute: ${trouble}.`),
  failure && h('p.banner.warning', `Its last scan failed: ${failure}.`),
  missing > 0 && h('p.banner.warning', `The files of ${count(missing, 'title')} have vanished or changed.`),
];

export const archiveCard = ({ id, archive }) => card({ heading: 'Archive', note: archive.location },
  h('p', `It is ${archive.writable ? 'writable' : 'read-only'}, and a title in it counts as ${count(archive.copies, 'copy', 'copies')}. `,
    `${bytes(archive.read)} have been read from it since its agent started.`),
  scan(archive, id));
