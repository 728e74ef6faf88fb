package fault

import (
	"time"

	"github.com/verdict-bft/verdict/internal/format/vote"
	"github.com/verdict-bft/verdict/internal/member"
	"github.com/verdict-bft/verdict/internal/sim/pipe"
)

// maxLag is how far a member may be behind the others, once the network has been
// calm for calmLoad. That is the longest trip several times over.
const maxLag = 3 * time.Second

// How many times the bytes that are needed a run at full load may send.
const (
	voteBytesFactor = 4
	logBytesFactor  = 2
)

// audit is what a run measures, to check that the members cope with their load.
type audit struct {
	rules *vote.Rules

	voteBytes, logBytes int // that honest members have put on links
	voteBatchBytes      int // the headers and signatures of their fresh votes
	entryBytes          int // that they have taken from users

	prover int
	index  uint64 // of the entry to prove, or 0
}

func (a *audit) sent(m member.Message) {
	if m.Votes == nil {
		a.logBytes += pipe.Cost(m)
		return
	}
	a.voteBytes += pipe.Cost(m)
	if v := m.Votes; len(v.Own) > 0 && v.Request == nil && v.Reply == nil {
		a.voteBatchBytes += voteBatchOverhead
	}
}

// Generous sizes, in bytes, of what no protocol of this kind can do without.
const (
	voteBatchOverhead = 100  // a frame, a header and a signature
	slotOverhead      = 100  // a batch's header, or a digest in an echo, on one link
	idleRate          = 1000 // a second, on one link
)

// auditMemory holds each member to its limits, from now until the run ends.
func (r *run) auditMemory() {
	for _, i := range r.Honest {
		if h := r.Hosts[i]; h.Up() {
			for _, use := range h.Member.Footprint() {
				r.Checker.Holds(i, use.What, use.Used, use.Limit)
				r.counts.noteUse(use)
			}
		}
	}
	// A look takes as long as the member holds instances.
	period := [kinds]time.Duration{Small: 20 * delay, Crowded: delay, FullLoad: 20 * delay}[r.kind]
	r.Clock.After(period+r.Clock.Now()/16, r.auditMemory)
}

// auditLag runs while the steady load is still on. Members with scaled-down windows
// may rightly be slow, so it is for runs at full load.
func (r *run) auditLag() {
	for _, i := range r.Honest {
		if r.kind != FullLoad || !r.Hosts[i].Up() {
			continue
		}
		r.Checker.DecisionLag(i, maxLag, func(key string) bool { return r.hasDecided(i, key) })
		r.Checker.LogLag(i, maxLag)
	}
}

// auditTraffic counts as needed that each vote and each entry crosses once to each
// peer, with the overheads above.
func (r *run) auditTraffic() {
	if r.kind != FullLoad {
		return
	}
	a, peers := &r.audit, r.members-1
	links := len(r.Honest) * peers
	idle := links * idleRate * int(r.Clock.Now()/time.Second)
	heights := int(r.Hosts[r.Honest[0]].Member.LogHead().Height)
	votesNeeded := r.Checker.VoteBytes()*peers + a.voteBatchBytes + idle
	logNeeded := a.entryBytes*peers + heights*links*r.members*slotOverhead + idle

	r.Checker.Traffic("voting", a.voteBytes, votesNeeded, voteBytesFactor)
	if r.settings.NewLogRules { // the old rules send a batch that was left out again
		r.Checker.Traffic("the log", a.logBytes, logNeeded, logBytesFactor)
	}
	r.counts.VoteBytesFactor = float64(a.voteBytes) / float64(votesNeeded)
	r.counts.LogBytesFactor = float64(a.logBytes) / float64(logNeeded)
}
