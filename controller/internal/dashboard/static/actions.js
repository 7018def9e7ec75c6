// What an operator can do to a source, a title and the cluster, and what each action leads to.

import { call, route } from './api.js';
import { h } from './dom.js';

const about = (before, id, after = '?') => [`${before} `, h('span.name', { dir: 'auto' }, id), after];

export function sourceActions({ id, mode, archive, down }) {
  const setMode = to => () => call('PATCH', route('sources', id), { body: { mode: to } });
  return [
    archive && !down && {
      label: 'Scan', question: about('Scan', id), run: () => call('POST', route('sources', id, 'scans'), { body: {} }),
      effect: 'New and changed files become titles. Files that have vanished are reported, and no title is removed.',
    },
    mode !== 'service' && {
      label: 'Resume', question: about('Return', id, ' to service?'), run: setMode('service'),
      effect: 'It takes viewers and copies as usual again.',
    },
    mode !== 'maintenance' && {
      label: 'Maintain', question: about('Put', id, ' in maintenance?'), run: setMode('maintenance'),
      effect: 'It gets viewers only if no other source can serve them. Its copies are not made again elsewhere, even while it is down.',
    },
    mode !== 'drain' && {
      label: 'Drain', question: about('Drain', id), run: setMode('drain'),
      effect: 'Its titles are copied to other sources, and its replicas are then given up. No viewer is cut off, and a copy stays if no other source can take it.',
    },
  ];
}

// evictable says whether the title is both in an archive and on a disk.
export const titleActions = (id, { pinned, evictable }) => [
  pinned ? {
    label: 'Unpin', question: about('Unpin', id), run: () => call('DELETE', route('titles', id, 'pin')),
    effect: 'Its copies on disk follow demand again.',
  } : {
    label: 'Pin', question: about('Pin', id), run: () => call('PUT', route('titles', id, 'pin'), { body: {} }),
    effect: 'It is kept on a disk whatever the demand. Other titles may give way to it.',
  },
  !pinned && evictable && {
    label: 'Evict', question: about('Take', id, ' off the disks?'), run: () => call('POST', route('titles', id, 'eviction')),
    effect: 'Those who are watching can finish. It stays in its archive, and comes back when a viewer or the forecast asks for it.',
  },
];

export function moveActions({ paused }) {
  const run = () => call('PATCH', route('cluster'), { body: { paused: !paused } });
  return [paused
    ? { label: 'Resume moves', question: 'Resume automatic moves?', effect: 'Repairs and the planner\'s moves start again.', run }
    : { label: 'Pause moves', question: 'Pause automatic moves?', effect: 'Repairs stop too. Only moves that an upload or a viewer waits for are still made.', run }];
}
