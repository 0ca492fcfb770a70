// Finds the preferences that this browser has locked to another value, or holds as another type.

import type { Scripts } from '../observed.ts';

const { prefs } = Services;

function isIgnored(name: string, value: string | number | boolean): boolean {
  const [type, read] =
    typeof value === 'boolean'
      ? [prefs.PREF_BOOL, () => prefs.getBoolPref(name)]
      : typeof value === 'number'
        ? [prefs.PREF_INT, () => prefs.getIntPref(name)]
        : [prefs.PREF_STRING, () => prefs.getStringPref(name)];
  return prefs.getPrefType(name) !== type || (prefs.prefIsLocked(name) && read() !== value);
}

const findIgnored: Scripts['ignored-prefs'] = (wanted) =>
  Object.entries(wanted).flatMap(([name, value]) => (isIgnored(name, value) ? [name] : []));

export default findIgnored;
