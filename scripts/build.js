// `npm run build`, and the `prepare` step that `npm pack` and installs from git rely on.

import { ensureBuild } from './compile.js';

// If our own set-up started this `npm install`, it holds the lock and will build afterwards.
if (!process.env.TORPERF2_BUILD_FOLLOWS) await ensureBuild();
