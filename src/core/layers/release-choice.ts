/** Settles which release to follow while the configuration, which may say so itself, is being read. */
import type { Host } from '../data/host.js';
import type { Store } from '../data/store.js';
import { behavesAlike, type Release } from '../release.js';
import { chooseRelease, type CoreLayer, type Evidence, FOLLOW, type Followed } from './following.js';
import { placeOf } from './settings.js';

export interface ReleaseHooks {
  /** Called for each choice, of which the last holds. */
  onRelease(release: Release): void;
  readonly tagsOf?: Evidence['tagsOf'];
}

/** What was read so far was read by the rules of another release. */
export class OtherRelease extends Error {}

/** The evidence of the release grows as the configuration is read. Each stage is weighed once. */
export class ReleaseChoice {
  followed!: Followed;
  private stage = -1;
  private core: CoreLayer | undefined;
  private setting: Evidence['setting'];

  constructor(
    private readonly host: Host,
    private readonly evidence: Pick<Evidence, 'files' | 'environment'>,
    private readonly hooks: ReleaseHooks,
  ) {
    this.weigh(0, undefined);
  }

  onCoreLayer(store: Store, core: CoreLayer): void {
    this.core ??= core;
    if (this.weigh(1, store)) throw new OtherRelease();
  }

  /** The files have had their say, as far as they could be read. */
  onEnd(store: Store): void {
    if (this.weigh(2, store)) throw new OtherRelease();
  }

  /** Whether the release has changed. */
  private weigh(stage: number, store: Store | undefined): boolean {
    if (stage <= this.stage) return false;
    this.stage = stage;
    const { host, evidence, hooks, core } = this;
    const given = evidence.environment[FOLLOW];
    const value = given || store?.text(FOLLOW);
    if (stage === 2 && value === this.setting?.value) return false;
    this.setting = value ? { value, place: given ? undefined : placeOf(store!, FOLLOW) } : undefined;
    this.followed = { ...chooseRelease({ ...evidence, core, setting: this.setting, tagsOf: hooks.tagsOf }), core };
    const [earlier, { release }] = [host.release, this.followed];
    hooks.onRelease((host.release = release));
    return release.version !== earlier.version || !behavesAlike(release, earlier);
  }
}
