// The drivers that the tests use. $TEST_DRIVERS names them, so that CI cannot leave one out.

import { BIDI_SUFFICES_FROM } from '../../harness/browser/drivers.ts';
import { askVersion } from '../../harness/process/version.ts';
import { findBrowser, findGeckodriver } from '../../harness/setup/programs.ts';

export const FIREFOX_MAJOR = Number.parseInt(
  await askVersion('Firefox', findBrowser(), /Firefox (\S+)/),
);

const canUseBoth = findGeckodriver() && FIREFOX_MAJOR >= BIDI_SUFFICES_FROM;

export const DRIVERS =
  process.env.TEST_DRIVERS?.split(',') ?? (canUseBoth ? ['geckodriver', 'direct'] : ['direct']);
