// Quantities as people read them.

export const number = n => n.toLocaleString('en', { maximumFractionDigits: n < 10 ? 1 : 0 });
export const count = (n, one, many = `${one}s`) => `${number(n)} ${n === 1 ? one : many}`;
export const sum = values => values.reduce((total, value) => total + value, 0);
export const sentence = text => text[0].toUpperCase() + text.slice(1) + (text.endsWith('.') ? '' : '.');

function scaled(n, units) {
  const power = Math.min(units.length - 1, Math.floor(Math.log10(Math.max(1, n) / 0.9995) / 3));
  return `${Number((n / 1000 ** power).toPrecision(3))} ${units[power]}`;
}

export const bytes = n => scaled(n, ['B', 'kB', 'MB', 'GB', 'TB', 'PB']);
export const bitRate = n => scaled(n, ['bps', 'kbps', 'Mbps', 'Gbps', 'Tbps']);

export function percent(share) {
  if (share > 0 && share < 0.0001) return '<0.01%';
  return `${Number((100 * share).toPrecision(share > 0.99 ? 3 : 2))}%`;
}

export function duration(seconds) {
  const s = Math.max(0, Math.round(seconds));
  if (s < 100) return `${s} s`;
  const minutes = Math.round(s / 60);
  if (minutes < 60) return `${minutes} min`;
  if (minutes >= 48 * 60) return `${Math.round(minutes / 1440)} days`;
  return `${Math.floor(minutes / 60)} h` + (minutes % 60 ? ` ${minutes % 60} min` : '');
}

// elapsed is a duration that may be shorter than a second.
export const elapsed = seconds => (seconds < 0.9995 ? `${Math.max(1, Math.round(seconds * 1000))} ms` : seconds < 10 ? `${number(seconds)} s` : duration(seconds));

export const clock = (time, seconds = true) =>
  new Date(time).toLocaleTimeString([], { hourCycle: 'h23', hour: '2-digit', minute: '2-digit', second: seconds ? '2-digit' : undefined });

export const date = time => new Date(time).toLocaleString([], { dateStyle: 'medium', timeStyle: 'short', hourCycle: 'h23' });
