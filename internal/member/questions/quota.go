package questions

import (
	"slices"

	"github.com/verdict-bft/verdict/internal/format/vote"
)

// quotas bounds the votes that a peer can make us hold on its word alone. Each
// namespace has quotas of its own, so that questions never crowd out the log.
//
// An unbacked vote is in an instance that we have not proposed in, and that has no
// valid value. A peer over its quota loses its oldest, and an instance goes with
// the last of its sponsors. That is safe, as we have signed nothing in it that the
// archive lacks, and an honest proposer sends its vote again.
//
// An early vote is for a later round than the instance is in. A core cannot give a
// vote back, so a peer at its quota has further ones refused. We ask for them when
// we reach their round.
type quotas struct {
	*env
	peers [][2]quota // by member and namespace
}

type quota struct {
	unbacked, early int
	charges         []charge // the unbacked votes, oldest first, with some that are released
}

type charge struct {
	in      *instance
	checked bool // this vote stands for the check of its vote batch's signature
}

func newQuotas(e *env) *quotas { return &quotas{env: e, peers: make([][2]quota, e.core.Members)} }

// isEarly reports whether a vote is beyond the round that a member is in. Round 1
// never is, since a vote in it tells a member in round 0 whom to ask for a proof.
func isEarly(round, current uint32) bool { return round > max(current, 1) }

func (q *quotas) unbackedFull(member int, space vote.Namespace) bool {
	return q.peers[member][space].unbacked >= q.limits.quota[space]
}

func (q *quotas) earlyFull(member int, space vote.Namespace) bool {
	return q.peers[member][space].early >= q.limits.quota[space]
}

// charge puts one of an instance's votes on its sender's quotas, if it belongs there.
func (q *quotas) charge(member int, in *instance, r *ref, early, checked bool) {
	account := &q.peers[member][in.key.Namespace()]
	r.payer = uint16(member)
	if early {
		r.early = true
		account.early++
	}
	if !in.state.backed() {
		r.unbacked = true
		in.sponsors++
		account.unbacked++
		account.charges = append(account.charges, charge{in, checked})
	}
}

// release takes off the quotas what an instance's state and round now justify.
func (q *quotas) release(in *instance) {
	space := in.key.Namespace()
	for i := range in.votes {
		r := &in.votes[i]
		if r.unbacked {
			r.unbacked = false
			q.peers[r.payer][space].unbacked--
		}
		if r.early && (in.state.over() || !isEarly(r.round, in.core.Round())) {
			r.early = false
			q.peers[r.payer][space].early--
		}
	}
	in.sponsors = 0
}

// evict brings a peer within its quotas of unbacked votes. It calls drop for each
// instance that is left without a sponsor, and returns the work that was in vain.
func (q *quotas) evict(member int, drop func(*instance)) (lost work) {
	for space := range q.peers[member] {
		account := &q.peers[member][space]
		for account.unbacked > q.limits.quota[space] {
			oldest := account.charges[0]
			account.charges[0], account.charges = charge{}, account.charges[1:]
			in := oldest.in
			i := slices.IndexFunc(in.votes, func(r ref) bool { return r.unbacked && int(r.payer) == member })
			if i < 0 {
				continue
			}
			in.votes[i].unbacked = false
			account.unbacked--
			if lost.instances++; oldest.checked {
				lost.signatures++
			}
			if in.sponsors--; in.sponsors == 0 {
				drop(in)
			}
		}
		if len(account.charges) > maxCharges(account.unbacked) {
			account.charges = slices.DeleteFunc(account.charges, func(c charge) bool { return c.in.sponsors == 0 })
		}
	}
	return lost
}

// maxCharges is how long a list of charges gets before the released ones go.
func maxCharges(unbacked int) int { return 2*unbacked + 256 }
