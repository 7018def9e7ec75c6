// Package replicator holds the rules of moves. It turns what the sources hold,
// and what they should hold, into the next safe steps: add before remove, keep
// each title's minimum of copies in separate failure domains, and erase a
// replica only when its space is needed. It is pure: no network, disk, clock or
// global randomness.
//
// Other programs call [Next]. They keep the state, carry the moves out, and call
// it again after each change.
//
// A vodplane controller runs the same rules on its own model, which also has
// archives, ingests and waiting viewers. [Plan] and [Reupload] propose steps.
// The state machine checks each again with [Start] when it commits it, and
// records the agent's answer with [Finish]. These four take internal types, so
// they are of no use to other programs, and may change.
package replicator
