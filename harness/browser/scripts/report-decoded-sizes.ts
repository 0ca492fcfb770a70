// Runs in each page's process. Bodies are decoded there, so only that knows their size.

import type { Scripts } from '../observed.ts';

const report: Scripts['report-decoded-sizes'] = () =>
  Services.obs.addObserver((subject) => {
    const { channelId, decodedBodySize } = subject.QueryInterface(Ci.nsIHttpChannel);
    sendAsyncMessage('torperf2:decoded', [channelId, decodedBodySize]);
  }, 'http-on-stop-request');

export default report;
