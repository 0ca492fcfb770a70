// The script that keeps bodies, with stand-ins for Firefox's streams.

import { expect, onTestFinished, test, vi } from 'vitest';
import keepBodies from '../../../../harness/browser/scripts/keep-bodies.ts';

/** What is kept of responses of these sizes, which end one after the other. */
function keptOf(sizes) {
  let length;
  const createInstance = () => ({
    length,
    init() {},
    getOutputStream() {},
    newInputStream() {},
    readBytes: (count) => 'a'.repeat(count),
  });
  vi.stubGlobal('Cc', new Proxy({}, { get: () => ({ createInstance }) }));
  vi.stubGlobal('Ci', {});
  onTestFinished(() => vi.unstubAllGlobals());
  const keeper = keepBodies({ bodyBytes: 10, loadBytes: 30, postBytes: 1 });
  const ids = sizes.map((size) => {
    length = size;
    const QueryInterface = () => ({ applyConversion: true, setNewListener() {} });
    const id = keeper.keep({ responseStatus: 200, QueryInterface });
    keeper.stopped(id);
    return id;
  });
  return ids
    .map((id) => keeper.read(id))
    .map(({ leftOut, base64 }) => leftOut ?? atob(base64).length);
}

test("bodies that are too large use none of the load's room", () => {
  expect(keptOf([11, 11, 11, 10, 10, 10, 1])).toEqual(['body', 'body', 'body', 10, 10, 10, 'load']);
});
