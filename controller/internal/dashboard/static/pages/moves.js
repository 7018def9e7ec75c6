import { moveActions } from '../actions.js';
import { all, route } from '../api.js';
import { actionButtons } from '../confirm.js';
import { h } from '../dom.js';
import { moveList } from '../panels/moves.js';
import { badge, card, pageHeading } from '../widgets.js';

const limit = 50;

export function moves({ refresh }) {
  return {
    name: 'Moves',
    load: reader => all({
      sources: reader.sources(),
      open: reader.get(route('moves'), { limit }),
      recent: reader.get(route('moves', 'recent'), { limit }),
    }),
    view: ({ sources, open, recent }, status, may) => [
      pageHeading('Moves', status.paused && badge('warning', 'paused'), may.change && actionButtons(moveActions(status), refresh)),
      h('div.columns.even',
        card({ heading: 'In flight and waiting', note: open.next_cursor && `The first ${limit}` }, moveList(open.items, sources, 'Nothing is moving now.')),
        card({ heading: 'Latest moves' }, moveList(recent.items, sources))),
    ],
  };
}
