// Plays a title as any player would: it asks for a stream, and ends it when the viewer leaves.

import { call, route, token } from '../api.js';
import { h } from '../dom.js';
import { duration, sentence } from '../format.js';
import { sourceLink } from '../widgets.js';

const packages = { m3u8: ['HLS', 'application/vnd.apple.mpegurl'], mpd: ['DASH', 'application/dash+xml'] };

const waits = {
  staging: 'Only tape has this title. It plays once it has been recalled to a disk.',
  saturated: 'Every copy is busy. It plays once one has room.',
};

function unplayable({ entry }) {
  const [name, type] = packages[entry.split('.').at(-1).toLowerCase()] ?? [];
  return name && !document.createElement('video').canPlayType(type) && `This browser does not play ${name} by itself. The command below does.`;
}

const quoted = text => `'${text.replaceAll("'", "'\\''")}'`;

export function player(id, draw) {
  // At most one of these is set.
  let waiting, stream, failure;

  function stop() {
    waiting?.request.abort();
    if (stream) {
      // The browser would otherwise ask for the rest of a stream that has ended.
      const video = document.querySelector('video');
      video?.removeAttribute('src');
      video?.load();
      call('DELETE', route('streams', stream.id), { keepalive: true }).catch(() => {}); // if this fails, it ends once idle
    }
    waiting = stream = failure = null;
  }

  function finish(why) {
    stop();
    failure = why;
    draw();
  }

  async function play() {
    stop();
    const request = new AbortController();
    waiting = { request, since: Date.now() };
    draw();
    try {
      // One request that waits counts as one viewer, where asking again and again would count as many.
      stream = await call('POST', route('streams'), { body: { title: id, wait_seconds: 3600 }, signal: request.signal });
      waiting = null;
      draw();
    } catch (problem) {
      if (!request.signal.aborted) finish(sentence(problem.message));
    }
  }

  function screen(title, result, recall, hindrance) {
    if (stream) {
      const onerror = () => stream && finish('This browser could not play it: it may not know the format, or not reach or trust the agent. Try the command below.');
      return h('video', { key: stream.id, src: stream.url, controls: true, autoplay: true, playsinline: true, onerror });
    }
    if (waiting) {
      return h('div.curtain', h('span.spinner'), h('p', { role: 'status' }, waits[result] ?? 'Asking for a stream.'),
        h('p.elapsed', `Waited ${duration((Date.now() - waiting.since) / 1000)}`, recall && `, with about ${duration(recall.wait_seconds)} to go`));
    }
    const text = failure || hindrance;
    return h('div.curtain', { onclick: !hindrance && play || null },
      !hindrance && h('span.triangle'), h('p', { role: 'status' }, text || result === 'staging' && waits.staging));
  }

  const view = (title, result, recall, mayPlay) => layout(title, result, recall, mayPlay ? unplayable(title) : 'This token may look but not play.');

  const layout = (title, result, recall, hindrance) => h('section.card.player', { 'aria-label': 'Player' },
    h('div.screen', screen(title, result, recall, hindrance)),
    h('div.controls',
      !hindrance && h('button.primary.play', { onclick: stream || waiting ? () => finish(null) : play }, stream ? 'Stop' : waiting ? 'Cancel' : 'Play'),
      stream && h('span.note', 'Streaming from ', sourceLink(stream.source)),
      h('code.command', 'ffplay ', token.get() && '-headers "Authorization: Bearer $VODPLANE_TOKEN" ',
        quoted(location.origin + title.play_path + (result === 'staging' ? '?wait=1h' : '')))));

  return { view, stop };
}
