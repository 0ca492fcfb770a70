// The part of Firefox's privileged interfaces that these scripts use.

interface Interface<T> {
  readonly instance?: T;
}

interface Supports {
  QueryInterface<T>(face: Interface<T>): this & T;
}

interface HeaderVisitor {
  visitHeader(name: string, value: string): void;
}

/** nsIHttpChannel, nsIHttpChannelInternal and nsITimedChannel. Many of these throw while unset. */
interface HttpChannel extends Supports {
  readonly channelId: number;
  readonly URI: Uri;
  readonly status: number;
  readonly canceled: boolean;
  readonly canceledReason: string;
  readonly requestMethod: string;
  readonly responseStatus: number;
  readonly responseStatusText: string;
  readonly protocolVersion: string;
  readonly contentType: string;
  readonly localAddress: string;
  readonly localPort: number;
  readonly securityInfo: { protocolVersion: number; cipherName: string } | null;
  readonly asyncOpenTime: number;
  readonly connectStartTime: number;
  readonly secureConnectionStartTime: number;
  readonly connectEndTime: number;
  readonly requestStartTime: number;
  readonly finalResponseHeadersStartTime?: number;
  readonly encodedBodySize: number;
  readonly decodedBodySize: number;
  readonly loadInfo: {
    loadingPrincipal: { isSystemPrincipal: boolean } | null;
    browsingContext: { browserId: number } | null;
    externalContentPolicyType: number;
    internalContentPolicyType: number;
    fetchDestination?: string;
    requestBlockingReason: number;
  };
  blockAuthPrompt: boolean;
  cancel(result: number): void;
  setRequestHeader(name: string, value: string, merge: boolean): void;
  getResponseHeader(name: string): string;
  visitRequestHeaders(visitor: HeaderVisitor): void;
  visitOriginalResponseHeaders(visitor: HeaderVisitor): void;
}

interface InputStream extends Supports {
  available(): number;
}

interface StorageStream {
  readonly length: number;
  init(segmentBytes: number, maxBytes: number): void;
  getOutputStream(at: number): Supports;
  newInputStream(at: number): InputStream;
}

interface StreamListener {
  onStartRequest(request: Supports): void;
  onDataAvailable(request: Supports, stream: InputStream, offset: number, count: number): void;
  onStopRequest(request: Supports, status: number): void;
}

interface Uri {
  readonly spec: string;
  readonly scheme: string;
  readonly hostPort: string;
  readonly filePath: string;
}

interface TabBrowser {
  readonly browserId: number;
  readonly browsingContext: { currentWindowGlobal: { documentURI: Uri } | null } | null;
}

interface WebProgress {
  readonly isTopLevel: boolean;
}

interface TabsProgressListener {
  onStateChange(
    browser: TabBrowser,
    progress: WebProgress,
    request: Supports | null,
    flags: number,
    status: number,
  ): void;
  onLocationChange(
    browser: TabBrowser,
    progress: WebProgress,
    request: Supports | null,
    location: Uri,
    flags: number,
  ): void;
}

type ActivityObserver = (
  channel: Supports,
  type: number,
  subtype: number,
  at: number,
  size: number,
  text: string,
) => void;

declare const Ci: {
  nsIChannel: Interface<Pick<HttpChannel, 'URI' | 'canceledReason'>>;
  nsIHttpChannel: Interface<HttpChannel>;
  nsIHttpChannelInternal: Interface<HttpChannel>;
  nsITimedChannel: Interface<HttpChannel>;
  nsIInterceptedChannel: Interface<object>;
  nsITraceableChannel: Interface<{ setNewListener(listener: StreamListener): StreamListener }>;
  nsIEncodedChannel: Interface<{ applyConversion: boolean; hasContentDecompressed?: boolean }>;
  nsICacheInfoChannel: Interface<{ alternativeDataType: string }>;
  nsIUploadChannel: Interface<{ uploadStream: InputStream | null }>;
  nsICloneableInputStream: Interface<{ clone(): InputStream }>;
  nsIStorageStream: Interface<StorageStream>;
  nsIStreamListenerTee: Interface<
    StreamListener & { init(listener: StreamListener, sink: Supports): void }
  >;
  nsIScriptableInputStream: Interface<{
    init(stream: InputStream): void;
    readBytes(count: number): string;
  }>;
  nsIStringInputStream: Interface<InputStream & { setByteStringData(bytes: string): void }>;
  nsIStreamConverterService: Interface<{
    asyncConvertData(
      from: string,
      to: string,
      listener: StreamListener,
      context: null,
    ): StreamListener;
  }>;
  nsIPropertyBag2: Interface<{ hasKey(name: string): boolean }>;
  nsIHttpActivityDistributor: Interface<{
    addObserver(observer: { observeActivity: ActivityObserver }): void;
  }>;
  nsISiteSecurityService: Interface<{ clearAll(): void }>;
  nsINSSComponent: Interface<{ clearSSLExternalAndInternalSessionCache(): void }>;
  nsIX509CertDB: Interface<{ addCertFromBase64(base64: string, trust: string): unknown }>;
  nsIContentPolicy: Record<string, number>;
  nsIHttpActivityObserver: Record<string, number>;
  nsISocketTransport: Record<string, number>;
  nsILoadInfo: { BLOCKING_REASON_EXTENSION_WEBREQUEST: number };
  nsIWebProgressListener: Record<
    | 'STATE_START'
    | 'STATE_STOP'
    | 'STATE_IS_NETWORK'
    | 'LOCATION_CHANGE_SAME_DOCUMENT'
    | 'LOCATION_CHANGE_ERROR_PAGE',
    number
  >;
};

declare const Cc: Record<
  | '@mozilla.org/network/http-activity-distributor;1'
  | '@mozilla.org/network/stream-listener-tee;1'
  | '@mozilla.org/io/string-input-stream;1'
  | '@mozilla.org/scriptableinputstream;1'
  | '@mozilla.org/storagestream;1'
  | '@mozilla.org/streamConverters;1'
  | '@mozilla.org/psm;1'
  | '@mozilla.org/security/x509certdb;1'
  | '@mozilla.org/ssservice;1',
  Record<'getService' | 'createInstance', <T>(face: Interface<T>) => T>
>;

declare const Cr: Record<'NS_OK' | 'NS_ERROR_ABORT' | 'NS_BINDING_REDIRECTED', number>;

declare const Services: {
  obs: {
    addObserver(observer: (subject: Supports) => void, topic: string): void;
    notifyObservers(subject: null, topic: string): void;
  };
  ppmm: {
    addMessageListener(name: string, listener: (message: { data: [number, number] }) => void): void;
    loadProcessScript(url: string, inLaterProcessesToo: boolean): void;
  };
  prefs: {
    PREF_BOOL: number;
    PREF_INT: number;
    PREF_STRING: number;
    addObserver(name: string, observer: () => void): void;
    getBoolPref(name: string, fallback?: boolean): boolean;
    getIntPref(name: string): number;
    getStringPref(name: string): string;
    getPrefType(name: string): number;
    prefIsLocked(name: string): boolean;
    setIntPref(name: string, value: number): void;
  };
};

interface SystemModules {
  'resource://gre/modules/Downloads.sys.mjs': {
    Downloads: {
      ALL: string;
      getList(which: string): Promise<{
        addView(view: {
          onDownloadAdded(download: { source: { browsingContextId: number; url: string } }): void;
        }): Promise<void>;
      }>;
    };
  };
  'chrome://remote/content/shared/TabManager.sys.mjs': {
    TabManager: { getIdForBrowsingContext(context: unknown): string };
  };
}

declare const ChromeUtils: {
  getXPCOMErrorName(result: number): string;
  importESModule<U extends keyof SystemModules>(url: U): SystemModules[U];
};

declare const BrowsingContext: { get(id: number): unknown };

declare const gBrowser: {
  selectedBrowser: TabBrowser;
  tabContainer: EventTarget;
  addTabsProgressListener(listener: TabsProgressListener): void;
};

declare function sendAsyncMessage(name: string, data: unknown): void;

interface Window {
  torperf2: import('../observed.ts').Observer;
  torperf2Ticket?: { url: string; id: string };
  torperf2Downloads?: { events: import('../observed.ts').DownloadEvent[]; wake?: () => void };
}
