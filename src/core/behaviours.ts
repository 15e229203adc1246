/**
 * All that BitBake has changed since Yocto 4.0 and that Convect does either way. Code asks a Release for one of these
 * names, and never compares versions.
 */

export interface Change {
  /** The last of these Yocto releases has it, and so do all later ones. Those before it begin backports to one series. */
  readonly since: readonly string[];
  /** A file below lib/bb that shows whether a checkout of BitBake has it. */
  readonly file: string;
  /** The text that the change brought into that file, or else the text that it took out. */
  readonly added?: string;
  readonly removed?: string;
}

const AST = 'parse/ast.py';
const RECIPES = 'parse/parse_py/BBHandler.py';
const CONF = 'parse/parse_py/ConfHandler.py';
const FETCH = 'fetch2/__init__.py';
const GIT = 'fetch2/git.py';

export const BEHAVIOURS = {
  // The configuration

  /** A layer cannot copy LAYERSERIES_COMPAT from another, or from LAYERSERIES_CORENAMES. */
  hiddenLayerSeries: { since: ['4.2'], file: 'cookerdata.py', added: 'compat_entries' },
  /** The main configuration's BB_CURRENT_MC is empty. It was "default". */
  unnamedMainConfiguration: { since: ['5.2'], file: 'cookerdata.py', removed: 'mc = "default"' },
  /** addfragments has a fourth operand. */
  builtInFragments: { since: ['5.3'], file: AST, added: 'builtin_fragments' },

  // Syntax

  /** Inline Python may hold a pair of braces. It ended at the first closing one. */
  bracesInInlinePython: { since: ['4.2'], file: 'data_smart.py', added: '(?:{.*?}|.)' },
  /** A function that the end of its file cuts short is an error. It was dropped. */
  unclosedFunctionRefused: { since: ['5.0'], file: RECIPES, added: 'unclosed function' },
  /** addtask takes several tasks, and it and deltask take a comment. */
  taskStatementsByKeyword: { since: ['5.1'], file: RECIPES, added: '(?P<comment>' },
  /** The names behind before and after get their do_. */
  taskOrderPrefixed: { since: ['5.1'], file: 'build.py', added: 'ensure_task_prefix' },
  /** `+= "x"` is an error. It set the variable called +. */
  namelessAssignmentRefused: { since: ['5.2'], file: CONF, added: 'Empty variable name' },
  /** ??= gives a flag a weak default. It assigned outright. */
  weakFlagDefaults: { since: ['5.2'], file: AST, added: '_defaultval_flag_' },
  /** An operator without blanks around it draws a warning. */
  spacingWarnings: { since: ['5.3'], file: CONF, added: 'lack of whitespace' },

  // Recipes

  /** classes-global and classes-recipe are searched before classes. */
  classScopes: { since: ['4.1'], file: RECIPES, added: '__bbclasstype' },
  /** The flags export, unexport and network say yes or no. Any text was a yes. */
  booleanFlags: { since: ['4.2'], file: 'data.py', added: 'to_boolean(' },
  /** The same for EXCLUDE_FROM_WORLD. */
  booleanWorldExclusion: { since: ['4.2'], file: 'cache.py', added: 'to_boolean(self.not_world' },
  /** Setting AUTOREV after the revisions were used is an error. */
  lateAutorevRefused: { since: ['4.2'], file: AST, added: '__BBAUTOREV_SEEN' },
  /** FILE_LAYERNAME is set. */
  layerNameInRecipes: { since: ['4.3'], file: 'cookerdata.py', added: 'FILE_LAYERNAME' },
  /** A comment in its text marks what EXPORT_FUNCTIONS wrote. The flag export_func did, and outlived the text. */
  exportedFunctionsMarkedInText: { since: ['5.0'], file: AST, added: 'Export function set' },
  /** Each variant inherits the deferred classes, and then its BBCLASSEXTEND class. They came once, before the variants. */
  deferredClassesPerVariant: { since: ['5.0.11', '5.3'], file: AST, removed: 'inherit(extendedmap' },
  /** BB_RECIPE_VIRTUAL_PROVIDERS, which also tidies the blanks in DEPENDS and [depends]. */
  recipeVirtualProviders: { since: ['5.2'], file: AST, added: 'BB_RECIPE_VIRTUAL_PROVIDERS' },
  /** The event RecipePreDeferredInherits. */
  deferredInheritsEvent: { since: ['5.3'], file: AST, added: 'RecipePreDeferredInherits' },
  /** BB_DEFER_BBCLASSES. */
  alwaysDeferredClasses: { since: ['5.3'], file: RECIPES, added: 'BB_DEFER_BBCLASSES' },

  // Base hashes

  /** The text of a [vardepvalueexclude] flag is no input. */
  valueExclusionsUnhashed: { since: ['4.0.2'], file: 'data.py', added: '== "vardepvalueexclude"' },
  /** Functions are scanned under BB_HASH_CODEPARSER_VALS. */
  codeParserValues: { since: ['4.2'], file: 'data.py', added: 'BB_HASH_CODEPARSER_VALS' },
  /** The outcome of bb.utils.contains in a :remove is an input. */
  removalTestsHashed: { since: ['4.0.16', '4.3'], file: 'data.py', added: 'r2.contains' },
  /** The source of a library function is an input. Only what it reads was. */
  librarySourceHashed: { since: ['5.0.3'], file: 'data.py', added: 'moddep[4]' },
  /** A function that a library imports from elsewhere is none of its own. */
  importedFunctionsSkipped: { since: ['5.0.3'], file: 'codeparser.py', added: 'getsourcefile' },
  /** A command substitution within double quotes counts as a call. */
  quotedSubstitutions: { since: ['5.1'], file: 'codeparser.py', added: 'candidates' },
  /** A flag is excluded if it is a word of BB_SIGNATURE_EXCLUDE_FLAGS. Any part of that text would do. */
  flagsExcludedByWord: { since: ['5.0.19', '6.0.2'], file: 'data.py', added: "EXCLUDE_FLAGS') or" },

  // Task hashes and signature files

  /** A signature file's taskdeps is a set. It was a list. */
  signatureInputsAsSet: { since: ['4.2'], file: 'siggen.py', added: 'frozenset' },
  /** A dependency on another multiconfig counts. It did only if the generator had supports_multiconfig_datacaches. */
  multiconfigDependenciesHashed: { since: ['4.2'], file: 'siggen.py', removed: 'supports_multiconfig_datacaches' },
  /** Dependencies are named and ordered by PN. It was by their files. */
  dependenciesByRecipeName: { since: ['4.3'], file: 'siggen.py', added: 'build_pnid' },
  /** Local files are ordered by path. It was by checksum. */
  checksumsByPath: { since: ['4.0.26', '4.3'], file: 'siggen.py', added: 'clean_checksum_file_path' },
  /** A local file that is listed by itself is ordered without its folder. */
  checksumsByFileName: { since: ['5.1'], file: 'siggen.py', added: 'return os.path.basename(f)' },
  /** The generator is asked with get_unihashes. It was with get_unihash, which OE-Core overrode to lock hashes. */
  batchedUnihashes: { since: ['5.0.2'], file: 'runqueue.py', added: 'get_unihashes(' },

  // Tasks

  /** An entry of BB_TASKDEPDATA ends with BB_HASHFILENAME. */
  hashFileNameInTaskData: { since: ['4.3'], file: 'runqueue.py', added: 'taskhash, unihash, hashfn' },
  /** It is a named tuple, which also lists the dependencies in the hash. It was a list. */
  namedTaskData: { since: ['5.0.2'], file: '__init__.py', added: 'TaskData' },
  /** A backquote in an exported value is text. The task's shell ran what it enclosed. */
  backquotesEscaped: { since: ['5.3'], file: 'data.py', added: "re.sub('`'" },

  // Sources

  /** A file:// entry that is not along FILESPATH is an error. It was looked for in DL_DIR, with a warning. */
  missingLocalFileRefused: { since: ['4.1'], file: 'fetch2/local.py', removed: 'dldirfile' },
  /** A crate is named with its version, and needs a checksum. */
  checksummedCrates: { since: ['4.2'], file: 'fetch2/crate.py', added: "if 'name' not in" },
  /** An npm download's name holds only small letters, digits and dashes. */
  plainNpmFileNames: { since: ['4.3'], file: 'fetch2/npm.py', added: 'name.lower()' },
  /** It keeps the @ of a scope. */
  scopedNpmFileNames: { since: ['5.1'], file: 'fetch2/npm.py', added: 'a-z0-9@' },
  /** A shrinkwrap file's packages go where everything is unpacked. They went to S. */
  shrinkwrapInUnpackFolder: { since: ['5.1'], file: 'fetch2/npmsw.py', added: 'destdir = rootdir' },
  /** A shallow clone is limited by a depth or by revisions, and not by both. */
  shallowDepthOrRevisions: { since: ['5.1'], file: GIT, added: 'shallow-exclude' },
  /** A shallow tarball is fetched without a full clone. */
  directShallowFetch: { since: ['5.2'], file: GIT, added: 'shallow_skip_fast' },
  /** A URL is split as a URI, with its query. It was split by punctuation alone. */
  strictUrls: { since: ['5.2'], file: FETCH, added: 'decodemirrorurl' },
  /** A URL has one name and one branch. */
  oneNamePerUrl: { since: ['5.2'], file: FETCH, removed: 'self.names' },
  /** A checksum in a named URL needs no NAME. before it. */
  plainChecksumParameters: { since: ['5.2'], file: FETCH, added: 'checksum_plain_name' },
  /** ;tag= is a claim about SRCREV, which unpacking checks. It was the revision. */
  tagsChecked: { since: ['5.2'], file: FETCH, removed: 'but not both' },
  /** A git URL must name its branch. It was master, with a warning. */
  branchRequired: { since: ['5.2'], file: GIT, added: 'or set nobranch=1' },
  /** BB_GIT_DEFAULT_DESTSUFFIX. */
  defaultGitFolder: { since: ['5.3'], file: GIT, added: 'BB_GIT_DEFAULT_DESTSUFFIX' },
  /** A checkout has the clone in DL_DIR as its remote "dldir". */
  downloadsAsRemote: { since: ['6.0'], file: GIT, added: 'dldir' },
} as const satisfies Record<string, Change>;

export type Behaviour = keyof typeof BEHAVIOURS;
