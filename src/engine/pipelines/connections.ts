import { refuseRequest } from '../../common/errors.js';
import { suggestion } from '../../common/suggestion.js';
import type { Connection } from '../../config/connections.js';
import type { EngineContext } from '../context/context.js';

/** The settings of the connection that a request names. */
export function connectionOf<Kind extends keyof Connection>(
  { connections }: EngineContext,
  kind: Kind,
  name: string,
): NonNullable<Connection[Kind]> {
  const known = [...connections].filter(([, connection]) => connection[kind]).map(([other]) => other);
  return (
    connections.get(name)?.[kind] ??
    refuseRequest(
      `There is no ${kind} connection ${JSON.stringify(name)}.${suggestion(name, known)} Add it to VARVE_CONNECTIONS.`,
    )
  );
}
