// Package check judges a run from what its honest members show to the outside:
// their votes and echoes on the wire, their decisions, certificates and entries.
//
// It imports only the standard library. Its thresholds, its parser and its Merkle
// tree are its own, so that a fault in the product cannot hide itself here.
package check

import (
	"fmt"
	"time"
)

// Property is something that must hold in every run.
type Property string

// The properties.
const (
	Agreement   Property = "agreement"   // honest members decide alike
	Validity    Property = "validity"    // an honest member proposed what is decided
	OneVote     Property = "one vote"    // in a round from an honest member, across restarts
	Integrity   Property = "integrity"   // a member speaks only for its user, runs on, and blames no honest peer
	Certificate Property = "certificate" // each decision's certificate is sound
	Progress    Property = "progress"    // a calm network brings a decision within O(t) rounds
	OneEcho     Property = "one echo"    // in a slot from an honest member, across restarts
	Order       Property = "order"       // an acknowledged entry is in the log once, at its index
	Durability  Property = "durability"  // a restart loses nothing that was acknowledged or shown

	Lag      Property = "lag"      // on a calm network a member keeps up, also under load
	Economy  Property = "economy"  // the bytes sent stay within a factor of those needed
	Memory   Property = "memory"   // every queue, quota and buffer stays within its limit
	Fairness Property = "fairness" // an honest member is never treated as a flood
)

// Violation is a broken property.
type Violation struct {
	Property Property
	Detail   string
}

func (v *Violation) Error() string { return fmt.Sprintf("violation of %s: %s", v.Property, v.Detail) }

// Cluster is what a checker knows beforehand.
type Cluster struct {
	ID     [32]byte
	Faulty []bool // one for each member
	Now    func() time.Duration
	// Signed reports whether a member's key made the signature.
	Signed func(member int, message, signature []byte) bool
	// GroupSigned is the same for the group's n-t key. It is nil without one.
	GroupSigned func(message, signature []byte) bool
}

// Checker follows one run. A key is an instance's namespace byte and name.
type Checker struct {
	cluster   Cluster
	tolerated int
	instances map[string]*instance
	order     []*instance
	genuine   map[string]bool // parts of certificates whose signatures hold
	voteBytes int
	log       logView
	trim      trimView
	app       appView

	calm      bool
	timely    uint32
	violation *Violation
}

// values is a set of yes and no.
type values uint8

func only(value bool) values {
	if value {
		return 2
	}
	return 1
}

type instance struct {
	key          string
	proposed     []values   // by member
	acknowledged []values   // by member
	voted        [][]values // by round and member
	decision     values
	decider      int
	decidedAt    time.Duration // by the first member
	roundAtCalm  uint32
}

// New returns a checker that has seen nothing.
func New(cluster Cluster) *Checker {
	c := &Checker{cluster: cluster, instances: map[string]*instance{}, genuine: map[string]bool{}, log: newLogView(len(cluster.Faulty)), app: newAppView()}
	for 3*(c.tolerated+1) < len(cluster.Faulty) {
		c.tolerated++
	}
	return c
}

// Violation returns the first violation, or nil.
func (c *Checker) Violation() *Violation { return c.violation }

func (c *Checker) fail(p Property, format string, args ...any) {
	if c.violation == nil {
		c.violation = &Violation{p, fmt.Sprintf(format, args...)}
	}
}

func (c *Checker) instance(key string) *instance {
	in := c.instances[key]
	if in == nil {
		members := len(c.cluster.Faulty)
		in = &instance{key: key, proposed: make([]values, members), acknowledged: make([]values, members)}
		c.instances[key], c.order = in, append(c.order, in)
	}
	return in
}

func (in *instance) String() string { return fmt.Sprintf("%q", in.key[1:]) }

// users reports whether the instance is a user's question. In the others, which are
// the log's, a member makes its own proposals.
func (in *instance) users() bool { return in.key[0] == 0 }

func word(value bool) string {
	if value {
		return "yes"
	}
	return "no"
}

// Proposed records that an honest member's user offered a value.
func (c *Checker) Proposed(member int, key string, value bool) {
	c.instance(key).proposed[member] |= only(value)
}

// Acknowledged records that the user was told that its proposal is durable.
func (c *Checker) Acknowledged(member int, key string, value bool) {
	c.instance(key).acknowledged[member] |= only(value)
}

// Voted records that a member's signed vote has left it.
func (c *Checker) Voted(member int, key string, round uint32, value bool) {
	if c.cluster.Faulty[member] {
		return
	}
	in := c.instance(key)
	if limit := c.lastRound(in); c.calm && round > limit {
		c.fail(Progress, "member %d is in round %d of %s, which a calm network must decide by round %d", member, round, in, limit)
		return
	}
	for len(in.voted) <= int(round) {
		in.voted = append(in.voted, make([]values, len(c.cluster.Faulty)))
	}
	if in.voted[round][member] == 0 {
		c.voteBytes += len(encodeBallot("", round, value)) + len(key)
	}
	in.voted[round][member] |= only(value)
	switch {
	case in.voted[round][member] != only(value):
		c.fail(OneVote, "member %d signed both values in round %d of %s", member, round, in)
	case round == 0 && in.users() && (in.proposed[member]&only(value) == 0 || in.acknowledged[member] == only(!value)):
		c.fail(Integrity, "member %d signed the proposal %s in %s, which is not its user's", member, word(value), in)
	}
}

// Decided records an honest member's decision.
func (c *Checker) Decided(member int, key string, value bool) {
	in := c.instance(key)
	if in.decision == only(!value) {
		c.fail(Agreement, "in %s, member %d decided %s and member %d decided %s", in, in.decider, word(!value), member, word(value))
	}
	if in.decision == 0 {
		in.decidedAt = c.cluster.Now()
	}
	if in.decision, in.decider = only(value), member; !in.users() {
		return
	}
	for _, proposed := range in.proposed {
		if proposed&only(value) != 0 {
			return
		}
	}
	c.fail(Validity, "member %d decided %s in %s, which no honest member proposed", member, word(value), in)
}

// Forgot records that a restarted member knows nothing of a name for which it had
// acknowledged a proposal.
func (c *Checker) Forgot(member int, key string) {
	c.fail(Durability, "member %d acknowledged a proposal for %s, and restarts without the name", member, c.instance(key))
}

// Blamed records that an honest member holds another to be faulty.
func (c *Checker) Blamed(member, accused int, fault string) {
	if !c.cluster.Faulty[accused] {
		c.fail(Integrity, "member %d says that honest member %d %s", member, accused, fault)
	}
}

// Failed records that an honest member gave an error which nothing had called for.
func (c *Checker) Failed(member int, err error) {
	c.fail(Integrity, "member %d failed: %v", member, err)
}
