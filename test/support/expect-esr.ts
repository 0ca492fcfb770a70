// Fails the tests that are meant for ESR 140 if PATH leads to another Firefox.

import { FIREFOX_MAJOR } from './drivers.ts';

if (FIREFOX_MAJOR !== 140) throw new Error(`PATH leads to Firefox ${FIREFOX_MAJOR}, not ESR 140`);
