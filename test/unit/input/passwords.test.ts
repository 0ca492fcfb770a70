import { describe, expect, it } from 'vitest';
import { rankOf, urlOf } from '../../../experiments/lists/cells.ts';
import { toUrl } from '../../../experiments/run/url.ts';
import { maskedAddress, withoutPasswords } from '../../../input/passwords.ts';

describe('a value that was meant as an address', () => {
  it.each([
    ['https://me:secret@example.org/a', 'https://…@example.org/a'],
    ['me:secret@example.org', '…@example.org'],
    ['https://secret@example.org', 'https://…@example.org'],
    ['redis://:secret@example.org', 'redis://…@example.org'],
    ['https://me:secret/secret@example.org', 'https://…@example.org'],
    ['https://me:secret@secret@example.org', 'https://…@example.org'],
    ['https://me:secret secret@example.org', 'https://…@example.org'],
    ['https://example.org/?next=ftp://me:secret@b', 'https://example.org/?next=ftp://…@b'],
    ['https://example.org/@name', 'https://example.org/@name'],
  ])('%s is shown as %s', (value, shown) => {
    expect(maskedAddress(value)).toBe(shown);
  });

  it.each([toUrl, urlOf, rankOf])('is masked before it is shortened, by %o', (read) => {
    const value = `https://me:${'secret '.repeat(30)}@example.org/`;
    expect(() => read(value)).toThrow(/^"https:\/\/…@example.org\/" is not a/);
  });
});

describe('a whole message', () => {
  it('loses the password of each URL, and keeps file names', () => {
    expect(withoutPasswords('a@2x.yaml:3: redis://me:se/c@ret@q or redis://:secret@r')).toBe(
      'a@2x.yaml:3: redis://me:…@q or redis://:…@r',
    );
  });
});
