// Numbers and dates for people.

export function bytes(count) {
  const units = ["B", "kB", "MB", "GB", "TB"];
  let unit = 0;
  while (Math.abs(count) >= 999.5 && unit < units.length - 1) [count, unit] = [count / 1000, unit + 1];
  return `${count.toFixed(unit && Math.abs(count) < 99.95 ? 1 : 0)}\u00a0${units[unit]}`;
}

export const percent = (share) => `${Math.round(100 * share)}%`;
export const counted = (count, noun) => `${count.toLocaleString()} ${noun}${count === 1 ? "" : "s"}`;

export function month(iso, options = { month: "long", year: "numeric" }) {
  return new Date(`${iso.slice(0, 7)}-15T12:00`).toLocaleDateString(undefined, options);
}

export function moment(iso) {
  return new Date(iso).toLocaleString(undefined, { dateStyle: "medium", timeStyle: "short" });
}

export const METHODS = {
  intra: "Lossy, on its own",
  predicted: "Lossy, as differences from a similar photo",
  jpeg: "Lossy, as a smaller JPEG",
  exact: "Byte for byte",
};
