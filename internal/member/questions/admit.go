package questions

import (
	"time"

	"github.com/verdict-bft/verdict/consensus"
	"github.com/verdict-bft/verdict/internal/format/vote"
)

// intake decides which of a peer's votes get in, and hands those to the voter. It
// counts the work that the rest have cost.
type intake struct {
	*env
	budgets *budgets
	quotas  *quotas
	table   *table
	voter   *voter

	recalls int // parked proposals that the message in hand has brought back

	// Members that are full of different instances would wait for each other for
	// ever. So each peer may open one more in every revivePeriod.
	extraAt []time.Duration // by member
	extras  int             // opened since we last had room

	// Reused between calls.
	wanted []wantedVote
	passed []standing
}

func newIntake(e *env, b *budgets, q *quotas, t *table, v *voter) *intake {
	return &intake{env: e, budgets: b, quotas: q, table: t, voter: v, extraAt: make([]time.Duration, e.core.Members)}
}

// arrival is a vote batch, and the way that it came.
type arrival struct {
	*vote.Batch
	from int
	path consensus.Path
}

// wants reports whether a vote, or a group's proof, would tell us anything.
func wants(s standing, signer int, v vote.Ballot, path consensus.Path) bool {
	switch {
	case s.decided():
		return false
	case s.live == nil:
		return v.Round <= consensus.Lookahead
	case signer == vote.GroupSigner:
		return !s.live.core.Proven(v.Round, v.Value) && uint64(v.Round) <= uint64(s.live.core.Round())+consensus.Lookahead
	default:
		return s.live.core.Wants(consensus.Vote{Member: signer, Round: v.Round, Value: v.Value}, path)
	}
}

// admits reports whether we want a vote, and its sender has room for it.
func (t *intake) admits(a arrival, v vote.Ballot, s standing) bool {
	if !wants(s, a.Signer, v, a.path) {
		return false
	}
	space := v.Key.Namespace()
	if a.early(v, s.live) && t.quotas.earlyFull(a.from, space) {
		return false
	}
	if s.live != nil {
		return true
	}
	// A new name would push out an older one, and the sender has done that too often.
	if t.quotas.unbackedFull(a.from, space) && t.budgets.batchAt(a.from, churn, a.Len()) > t.now {
		return false
	}
	if s.record.kind == parked && t.recalls >= t.limits.quota[space] {
		return false
	}
	return !t.full(v.Key, s) || t.extraAt[a.from] <= t.now
}

// early reports whether a vote belongs on its sender's quota of early votes. The
// instance is nil if it is not in memory. A group's proof is no liar's invention.
func (a arrival) early(v vote.Ballot, in *instance) bool {
	if v.Round <= 1 || a.Signer == vote.GroupSigner {
		return false
	}
	return in == nil || isEarly(v.Round, in.core.Round())
}

// full reports whether we vote in too many questions to let a peer open this one.
// A liar can get us to vote in any name that an honest member has ever parked, and
// those stay for as long as no quorum of honest members is in touch.
func (t *intake) full(key vote.Key, s standing) bool {
	if s.record.kind == parked {
		return t.table.proposed() >= t.limits.recalled
	}
	return key.Namespace() == vote.UserNamespace && t.table.questions[joined] >= t.limits.joined
}

// open returns the instance for a vote that is admitted.
func (t *intake) open(from int, key vote.Key, s standing) *instance {
	if s.live != nil {
		return s.live
	}
	if s.record.kind == parked {
		t.recalls++
	}
	if t.full(key, s) {
		t.extraAt[from] = t.now + t.delays(revivePeriod)
		t.extras++
	} else if t.extras > 0 && t.table.proposed() < t.limits.recalled && t.table.questions[joined] < t.limits.joined {
		t.extras = 0
	}
	return t.table.open(key, s)
}

// passOver counts a vote that is not admitted, unless an honest member could well
// have sent it and the sender has an excuse left. It returns the bytes excused.
func (t *intake) passOver(from int, v vote.Ballot, s standing, wasted *work) (excused int) {
	if s.decided() {
		t.voter.courier.overhear(from, v)
	}
	if (s.decided() || v.Round <= consensus.Lookahead) && t.budgets.excuse(from) {
		return voteSize(v.Key)
	}
	wasted.find(s)
	return 0
}
