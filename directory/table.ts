// Reads items into an object, as a table says: for each property its keyword, count and reader.

import { Malformed, type Items } from './items.ts';

type Read<T> = (args: string, items: Items) => T;

export interface Field<T> {
  keywords: string[];
  required?: boolean;
  repeats?: boolean;
  read: Read<unknown>;
  absent?: () => T;
}

export type Table<T> = { [K in keyof Required<T>]: Field<T[K]> };

export function one<T>(keyword: string, read: Read<T>): Field<T> {
  return { keywords: [keyword], required: true, read };
}

export function maybe<T>(keyword: string, read: Read<T>): Field<T | undefined> {
  return { keywords: [keyword], read };
}

export function orElse<T>(keyword: string, read: Read<T>, absent: () => T): Field<T> {
  return { keywords: [keyword], read, absent };
}

export function many<T>(keywords: string | string[], read: Read<T>): Field<T[]> {
  return { keywords: [keywords].flat(), repeats: true, read, absent: () => [] };
}

export function presence(keyword: string): Field<boolean> {
  return { keywords: [keyword], read: () => true, absent: () => false };
}

/** Reads the item's PEM object, which must be of one of these kinds. */
export function pem(...kinds: string[]): Read<string> {
  return (_, { object, keyword }) => {
    if (object && kinds.some((kind) => object.startsWith(`-----BEGIN ${kind}-`))) return object;
    throw new Malformed(`"${keyword}" is not followed by its ${kinds[0]} object`);
  };
}

export interface Bounds {
  /** The section ends with this item. */
  last?: string;
  /** The section ends before this item. */
  before?: string;
  /** The section ends before any item that it does not know. */
  nested?: boolean;
  /** Only more of the same may follow this item, since nothing after it is signed. */
  signature?: string;
}

export function section<T>(table: Table<T>, bounds: Bounds = {}): (items: Items) => T {
  const fields = Object.entries<Field<unknown>>(table);
  const byKeyword = new Map(
    fields.flatMap(([name, field]) => field.keywords.map((key) => [key, { name, field }] as const)),
  );
  return (items) => {
    const firstLine = items.line;
    const values: Record<string, unknown> = {};
    let signed = false;
    while (items.next()) {
      const { keyword } = items;
      if (keyword === bounds.signature) signed = true;
      else if (signed) throw new Malformed(`"${keyword}" comes after the signature`);
      const known = byKeyword.get(keyword);
      if (keyword === bounds.before || (bounds.nested && !known)) {
        items.unread();
        break;
      }
      if (!known) {
        items.skipUnrecognized();
        continue;
      }
      const { name, field } = known;
      if (!field.repeats && name in values) throw new Malformed(`"${keyword}" comes twice`);
      const value = field.read(items.args, items);
      if (field.repeats) ((values[name] ??= []) as unknown[]).push(value);
      else values[name] = value;
      if (keyword === bounds.last) break;
    }
    for (const [name, field] of fields) {
      if (name in values) continue;
      if (field.required) throw lacking(field.keywords.join(), firstLine);
      if (field.absent) values[name] = field.absent();
    }
    return values as T;
  };
}

export function lacking(keyword: string, line: number): Malformed {
  return new Malformed(`what starts here has no "${keyword}" line`, line);
}
