// The address by which the proxy has named a request's connection.

import type { LocalAddress } from '../observed.ts';
import ifSet from './if-set.ts';

export default function localAddress(channel: HttpChannel): LocalAddress {
  channel.QueryInterface(Ci.nsIHttpChannelInternal);
  return ifSet(() => ({ address: channel.localAddress, port: channel.localPort })) ?? {};
}
