import { Global, Inject, Module, type OnApplicationShutdown } from '@nestjs/common';
import { SETTINGS, type Settings } from '../config/settings.js';
import { ENGINE, type EngineContext } from '../engine/context/context.js';

import { Metrics } from '../jobs/metrics.js';
import { Registrations } from '../jobs/registrations.js';
import { closeEngineContext, createEngineContext } from './create-context.js';

function startEngine(
  settings: Settings,
  events: Metrics,
  registrations: Registrations,
): Promise<EngineContext> {
  const { sparkUrl, sparkAutoBytes } = settings;
  return createEngineContext({
    ...settings,
    spark: sparkUrl === undefined ? undefined : { url: sparkUrl, autoBytes: sparkAutoBytes },
    events,
    registeredLocation: (name) => registrations.locationOf(name),
  });
}

@Global()
@Module({
  providers: [{ provide: ENGINE, inject: [SETTINGS, Metrics, Registrations], useFactory: startEngine }],
  exports: [ENGINE],
})
export class EngineModule implements OnApplicationShutdown {
  constructor(@Inject(ENGINE) private readonly ctx: EngineContext) {}

  onApplicationShutdown(): Promise<void> {
    return closeEngineContext(this.ctx);
  }
}
