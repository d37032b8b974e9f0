import { TestEnvironment } from 'jest-environment-node';

/**
 * Native modules and Node itself make errors and buffers in the outer realm, where they fail
 * `instanceof` against the sandbox's own constructors. Sharing these makes tests behave as production does.
 */
export default class SharedRealmEnvironment extends TestEnvironment {
  async setup() {
    await super.setup();
    Object.assign(this.global, { Error, ArrayBuffer, Uint8Array });
    this.global.process.env.AWS_EC2_METADATA_DISABLED = 'true';
  }
}
