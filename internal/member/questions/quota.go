package questions

import (
	"slices"
	"time"
)

// A vote in an instance that we have not proposed in, and that has no valid value,
// may be for a name that a faulty member made up. It is charged to the peer that
// sent it. A peer over its quota loses its oldest charges, and an instance goes
// when nobody is charged for it. That is safe, as we have signed nothing in it,
// and an honest proposer sends its vote again.
type quota struct {
	charges []charge // oldest first, with some that have been released since
	held    int
}

type charge struct {
	in   *instance
	cost time.Duration // of taking the vote in
}

// maxUnbacked is each peer's quota of such votes.
func (e *Engine) maxUnbacked() int { return max(16384, 196608/len(e.peers)) }

func (e *Engine) sponsor(member int, in *instance, cost time.Duration) {
	q := &e.peers[member].quota
	in.sponsors = append(in.sponsors, uint16(member))
	q.charges = append(q.charges, charge{in, cost})
	q.held++
}

func (e *Engine) releaseSponsors(in *instance) {
	for _, member := range in.sponsors {
		e.peers[member].held--
	}
	in.sponsors = nil
}

func (e *Engine) enforceQuota(member int) {
	p := &e.peers[member]
	for p.held > e.maxUnbacked() {
		oldest := p.charges[0]
		p.charges[0], p.charges = charge{}, p.charges[1:]
		in := oldest.in
		if i := slices.Index(in.sponsors, uint16(member)); i >= 0 {
			p.held--
			e.spend(&p.waste, costOfInstance+oldest.cost)
			if in.sponsors = slices.Delete(in.sponsors, i, i+1); len(in.sponsors) == 0 {
				e.drop(in)
			}
		}
	}
	const slack = 256
	if len(p.charges) > 2*p.held+slack {
		p.charges = slices.DeleteFunc(p.charges, func(c charge) bool { return len(c.in.sponsors) == 0 })
	}
}
