import { all } from '../api.js';
import { h } from '../dom.js';
import { count } from '../format.js';
import { catalogue } from '../panels/catalogue.js';
import { pageHeading } from '../widgets.js';

export function titles({ refresh }) {
  const map = catalogue({ heading: 'Titles against sources', refresh });
  return {
    name: 'Titles',
    load: reader => all({ sources: reader.sources(), page: map.load(reader) }),
    view: ({ sources, page }, status) => [pageHeading('Titles', h('span.note', count(status.titles, 'title'))), map.view(page, sources)],
  };
}
