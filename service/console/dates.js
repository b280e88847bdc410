// Days are "YYYY-MM-DD" and months "YYYY-MM", as in the API. All arithmetic is in UTC, so no zone can shift a date.

const DAY = 86_400_000;
const MONTHS = "Jan Feb Mar Apr May Jun Jul Aug Sep Oct Nov Dec".split(" ");

export const addDays = (day, days) => new Date(Date.parse(day) + days * DAY).toISOString().slice(0, 10);

/** On the reader's own calendar: on an American evening it is already tomorrow in UTC. */
export const today = () => new Date(Date.now() - new Date().getTimezoneOffset() * 60_000).toISOString().slice(0, 10);

const daysBetween = (first, last) => (Date.parse(last) - Date.parse(first)) / DAY;

/** From 0 for January. */
export const monthOfYear = (month) => Number(month.slice(5, 7)) - 1;

export const addMonths = (month, months) =>
  new Date(Date.UTC(Number(month.slice(0, 4)), monthOfYear(month) + months)).toISOString().slice(0, 7);

/** The `length` months before `month`, oldest first. */
export const monthsBefore = (month, length) => Array.from({ length }, (_, at) => addMonths(month, at - length));

export const monthName = (month) => `${MONTHS[monthOfYear(month)]}\u00a0${month.slice(0, 4)}`;

export const dayName = (day) => `${Number(day.slice(8, 10))}\u00a0${monthName(day)}`;

export function age(time) {
  const days = Math.max(daysBetween(time, new Date().toISOString()), 0);
  if (days < 1 / 24) return "within the last hour";
  const [amount, unit] =
    days < 1
      ? [days * 24, "hour"]
      : days < 61
        ? [days, "day"]
        : days < 731
          ? [days / 30.4, "month"]
          : [days / 365.25, "year"];
  return new Intl.RelativeTimeFormat("en").format(-Math.floor(amount), unit);
}
