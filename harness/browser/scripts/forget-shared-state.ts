// Clears what Firefox shares between user contexts.

import type { Scripts } from '../observed.ts';

const forget: Scripts['forget-shared-state'] = () => {
  Cc['@mozilla.org/ssservice;1'].getService(Ci.nsISiteSecurityService).clearAll();
  Cc['@mozilla.org/psm;1'].getService(Ci.nsINSSComponent).clearSSLExternalAndInternalSessionCache();
  Services.obs.notifyObservers(null, 'net:cancel-all-connections');
};

export default forget;
