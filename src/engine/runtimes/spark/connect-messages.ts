import protobuf from 'protobufjs';

// The few messages of Spark Connect that Varve uses. Only field numbers and wire types reach the server,
// so messages of one shape are declared once.
const { root } = protobuf.parse(`
  syntax = "proto2";
  message Empty {}
  message Text { optional string text = 1; }
  message Pair { optional string key = 1; optional string value = 2; }

  message DataType {
    optional Empty binary = 2; optional Empty boolean = 3; optional Empty byte = 4; optional Empty short = 5;
    optional Empty int = 6; optional Empty long = 7; optional Empty float = 8; optional Empty double = 9;
    optional Decimal decimal = 10; optional Empty string = 11; optional Empty date = 14;
    optional Empty timestamp = 15; optional Empty timestampNtz = 16;
    optional ArrayType array = 20; optional StructType struct = 21; optional MapType map = 22;
  }
  message Decimal { optional int32 scale = 1; optional int32 precision = 2; }
  message ArrayType { optional DataType element = 1; optional bool nullable = 2; }
  message MapType { optional DataType key = 1; optional DataType value = 2; optional bool nullable = 3; }
  message StructType { repeated StructField fields = 1; }
  message StructField {
    optional string name = 1; optional DataType type = 2; optional bool nullable = 3; optional string metadata = 4;
  }

  message Expression { optional Text sql = 4; optional Alias alias = 6; optional Cast cast = 7; }
  message Alias { optional Expression value = 1; optional string name = 2; optional string metadata = 3; }
  message Cast { optional Expression value = 1; optional DataType type = 2; }
  message Relation {
    optional Common common = 1; optional Read read = 2; optional Project project = 3; optional Text sql = 10;
    optional Observe observe = 29; optional Text cached = 37;
    optional Catalog catalog = 200;
  }
  message Common { optional int64 planId = 2; }
  message Read { optional DataSource source = 2; }
  message DataSource {
    optional string format = 1; optional string schema = 2; map<string, string> options = 3; repeated string paths = 4;
  }
  message Project { optional Relation input = 1; repeated Expression expressions = 3; }
  message Observe { optional Relation input = 1; optional string name = 2; repeated Expression metrics = 3; }
  message Catalog { optional Text dropTempView = 15; }

  message Command {
    optional Write write = 2; optional CreateView createView = 3;
    optional Checkpoint checkpoint = 14; optional Cached removeCached = 15;
  }
  message Write {
    optional Relation input = 1; optional string format = 2; optional string path = 3; optional int32 mode = 5;
    repeated string partitionBy = 7; map<string, string> options = 9;
  }
  message CreateView { optional Relation input = 1; optional string name = 2; }
  message Checkpoint { optional Relation input = 1; optional bool local = 2; optional bool eager = 3; }
  message Cached { optional Text id = 1; }
  message Plan { optional Relation root = 1; optional Command command = 2; }

  message ExecutePlan {
    optional string sessionId = 1; optional Text user = 2; optional Plan plan = 3; optional string clientType = 4;
    repeated RequestOption options = 5; optional string operationId = 6; optional string serverSessionId = 8;
  }
  message RequestOption { optional ReattachOptions reattach = 1; }
  message ReattachOptions { optional bool reattachable = 1; }
  message ReattachExecute {
    optional string sessionId = 1; optional Text user = 2; optional string operationId = 3;
    optional string lastResponseId = 5; optional string serverSessionId = 6;
  }
  message ExecuteResponse {
    optional ArrowBatch batch = 2; repeated Observed observed = 6; optional string responseId = 13;
    optional Empty complete = 14; optional Cached checkpointed = 19;
  }
  message ArrowBatch { optional bytes data = 2; }
  message Observed { optional string name = 1; repeated Literal values = 2; }
  message Literal { optional int64 long = 7; }
  message ReleaseExecute {
    optional string sessionId = 1; optional Text user = 2; optional string operationId = 3; optional Empty all = 5;
  }
  message Interrupt {
    optional string sessionId = 1; optional Text user = 2; optional int32 type = 4; optional string operationId = 6;
  }
  message Config {
    optional string sessionId = 1; optional Text user = 2; optional ConfigOperation operation = 3;
    optional string serverSessionId = 8;
  }
  message ConfigOperation { optional Pairs set = 1; }
  message Pairs { repeated Pair pairs = 1; }
  message ConfigResponse { optional string serverSessionId = 4; }
  message ReleaseSession { optional string sessionId = 1; optional Text user = 2; }
  message FetchErrorDetails { optional string sessionId = 1; optional Text user = 2; optional string errorId = 3; }
  message ErrorDetails { repeated ServerError errors = 2; }
  message ServerError { repeated string types = 1; optional string message = 2; }

  message Status { repeated StatusDetail details = 3; }
  message StatusDetail { optional ErrorInfo info = 2; }
  message ErrorInfo { map<string, string> metadata = 3; }
`);

export const INTERRUPT_BY_OPERATION = 3;
export const SAVE_IF_ABSENT = 3;

interface Text {
  readonly text: string;
}

type Options = Readonly<Record<string, string>>;

export interface ConnectType {
  readonly [kind: string]: object;
}

export type Expression =
  | { readonly sql: Text }
  | { readonly cast: { readonly value: Expression; readonly type: ConnectType } }
  | { readonly alias: { readonly value: Expression; readonly name: string; readonly metadata?: string } };

export type ConnectRelation =
  | { readonly sql: Text }
  | { readonly cached: Text }
  | {
      readonly read: {
        readonly source: { format: string; schema: string; options: Options; paths: readonly string[] };
      };
    }
  | { readonly project: { readonly input: ConnectRelation; readonly expressions: readonly Expression[] } }
  | {
      readonly common: { readonly planId: number };
      readonly observe: {
        readonly input: ConnectRelation;
        readonly name: string;
        readonly metrics: readonly Expression[];
      };
    }
  | { readonly catalog: { readonly dropTempView: Text } };

type Command =
  | { readonly createView: { readonly input: ConnectRelation; readonly name: string } }
  | {
      readonly checkpoint: {
        readonly input: ConnectRelation;
        readonly local: boolean;
        readonly eager: boolean;
      };
    }
  | { readonly removeCached: { readonly id: Text } }
  | {
      readonly write: {
        input: ConnectRelation;
        format: string;
        path: string;
        mode: number;
        partitionBy: readonly string[];
        options: Options;
      };
    };

export type Plan = { readonly root: ConnectRelation } | { readonly command: Command };

export interface ExecuteResponse {
  readonly responseId?: string;
  readonly complete?: object;
  readonly batch?: { readonly data: Uint8Array };
  readonly checkpointed?: { readonly id: Text };
  readonly observed?: readonly {
    readonly name: string;
    readonly values?: readonly { readonly long?: number }[];
  }[];
}

export interface Responses {
  readonly Empty: object;
  readonly ExecuteResponse: ExecuteResponse;
  readonly ConfigResponse: { readonly serverSessionId?: string };
  readonly ErrorDetails: {
    readonly errors?: readonly { readonly types?: readonly string[]; readonly message?: string }[];
  };
  readonly Status: { readonly details?: readonly { readonly info?: { readonly metadata?: Options } }[] };
}

/** Expressions and relations both carry SQL text this way. */
export function sql(text: string): { readonly sql: Text } {
  return { sql: { text } };
}

export function encodeMessage(name: string, message: object): Buffer {
  return Buffer.from(root.lookupType(name).encode(message).finish());
}

export function decodeMessage<Name extends keyof Responses>(name: Name, bytes: Uint8Array): Responses[Name] {
  const type = root.lookupType(name);
  return type.toObject(type.decode(bytes), { longs: Number });
}
