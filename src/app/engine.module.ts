import {
  type DynamicModule,
  type FactoryProvider,
  Inject,
  Module,
  type OnApplicationShutdown,
} from '@nestjs/common';
import { ENGINE, type EngineContext } from '../engine/context/context.js';
import { closeEngineContext, createEngineContext, type EngineSettings } from './create-context.js';

const ENGINE_SETTINGS = Symbol('EngineSettings');

@Module({})
export class EngineModule implements OnApplicationShutdown {
  constructor(@Inject(ENGINE) private readonly ctx: EngineContext) {}

  static register(settings: Omit<FactoryProvider<EngineSettings>, 'provide'>): DynamicModule {
    return {
      module: EngineModule,
      global: true,
      providers: [
        { provide: ENGINE_SETTINGS, ...settings },
        { provide: ENGINE, inject: [ENGINE_SETTINGS], useFactory: createEngineContext },
      ],
      exports: [ENGINE],
    };
  }

  onApplicationShutdown(): Promise<void> {
    return closeEngineContext(this.ctx);
  }
}
