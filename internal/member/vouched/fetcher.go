package vouched

import (
	"math"
	"slices"
	"time"
)

// Never is later than any time.
const Never = time.Duration(math.MaxInt64)

const (
	// window is how many parts one peer is asked for at a time.
	window = 2
	// maxDoublings bounds the growth of the wait for a part, and of a peer's rest.
	maxDoublings = 6
)

// Fetcher gathers the peers' offers, and fetches one object at a time. It holds no
// part. Its user follows this pattern:
//
//	Offers:    Hear
//	link down: Forget
//	no object: Best, then Begin
//	*Reply:    Take, and if that accepts it, keep the part and Want those that it names
//	after any of these, and at the time that it gives: Due
//	Done:      use the object, and End
//	Stale:     End, or Begin another
type Fetcher struct {
	tolerated int
	wait      time.Duration
	peers     []source

	target  Offer
	active  bool
	queued  []*want // that no peer has been asked for
	asked   []*want
	starved bool // a request has failed since the last good part
}

// source is what we know of one peer.
type source struct {
	offers  Offers
	offered bool // it has offered the target since Begin, and so may still hold it
	asked   int
	// failures counts its requests in a row that brought no good part. It rests after each.
	failures  int
	restUntil time.Duration
}

type want struct {
	part     uint64
	check    func(*Reply) bool
	peer     int
	deadline time.Duration
	tries    int
}

// Ask is a request, and the peer to send it to.
type Ask struct {
	To int
	Request
}

// NewFetcher returns a fetcher for a cluster that tolerates some faulty members. A
// peer has wait to supply a part. That doubles each time the part fails to come.
func NewFetcher(members, tolerated int, wait time.Duration) *Fetcher {
	return &Fetcher{tolerated: tolerated, wait: wait, peers: make([]source, members)}
}

// Hear takes the offers that came over a peer's own link.
func (f *Fetcher) Hear(from int, offers Offers) {
	p := &f.peers[from]
	p.offers = offers
	p.offered = p.offered || f.active && slices.Contains(offers, f.target)
}

// Forget reports that a peer's link has ended.
func (f *Fetcher) Forget(peer int) {
	f.peers[peer].offers, f.peers[peer].offered = nil, false
	f.withdraw(func(w *want) bool { return w.peer == peer })
}

// Vouched reports whether t+1 peers make an offer.
func (f *Fetcher) Vouched(o Offer) bool {
	count := 0
	for i := range f.peers {
		if slices.Contains(f.peers[i].offers, o) {
			count++
		}
	}
	return count > f.tolerated
}

// Best returns the vouched offer of the highest rank, if that is at least least.
func (f *Fetcher) Best(least uint64) (best Offer, found bool) {
	for i := range f.peers {
		for _, o := range f.peers[i].offers {
			if o.Rank >= least && (!found || o.Rank > best.Rank) && f.Vouched(o) {
				best, found = o, true
			}
		}
	}
	return best, found
}

// Begin gives up any other object, and wants the Root of one that Best has returned.
func (f *Fetcher) Begin(o Offer) {
	f.End()
	f.target, f.active = o, true
	for i := range f.peers {
		f.peers[i].offered = slices.Contains(f.peers[i].offers, o)
	}
	f.Want(Root, o.Hash)
}

// End gives up the object. The offers stay.
func (f *Fetcher) End() {
	f.withdraw(func(*want) bool { return true })
	f.target, f.active, f.queued, f.starved = Offer{}, false, nil, false
}

// Target returns the object that is being fetched, if one is.
func (f *Fetcher) Target() (o Offer, active bool) { return f.target, f.active }

// Want fetches a part that must have a hash. Parts arrive in any order.
func (f *Fetcher) Want(part uint64, h Hash) {
	f.WantChecked(part, func(r *Reply) bool { return r.Sum() == h })
}

// WantChecked is Want for a part that proves itself in another way.
func (f *Fetcher) WantChecked(part uint64, check func(*Reply) bool) {
	f.queued = append(f.queued, &want{part: part, check: check})
}

// WantAll wants each part that a manifest lists.
func (f *Fetcher) WantAll(m Manifest) {
	for i, h := range m {
		f.Want(uint64(i)+1, h)
	}
}

// Missing counts the parts that are wanted and have not come.
func (f *Fetcher) Missing() int { return len(f.queued) + len(f.asked) }

// Done reports whether every part that was wanted has come.
func (f *Fetcher) Done() bool { return f.active && f.Missing() == 0 }

// Stale reports whether the peers seem to have let go of the object.
func (f *Fetcher) Stale() bool {
	return f.active && !f.Vouched(f.target) && (f.starved || len(f.asked) == 0 && !slices.ContainsFunc(f.peers, func(p source) bool { return p.offered }))
}

// Expects reports whether a reply is worth hashing. One that comes after its deadline
// still is, or no part would ever cross a link that is slower than the wait.
func (f *Fetcher) Expects(from int, r Request) bool {
	return f.active && r.Rank == f.target.Rank && f.peers[from].offered && f.find(r.Part) != nil
}

func (f *Fetcher) find(part uint64) *want {
	for _, w := range f.asked {
		if w.part == part {
			return w
		}
	}
	// Those that have been asked for before are at the front.
	for i := 0; i < len(f.queued) && f.queued[i].tries > 0; i++ {
		if f.queued[i].part == part {
			return f.queued[i]
		}
	}
	return nil
}

// Take reports whether a reply is a true part that was wanted. It accepts each once.
func (f *Fetcher) Take(now time.Duration, from int, r *Reply) (accepted bool) {
	if !f.Expects(from, r.Request) {
		return false
	}
	w := f.find(r.Part)
	if len(r.Data) == 0 || !w.check(r) {
		f.fail(now, func(other *want) bool { return other == w && w.peer == from })
		return false
	}
	f.withdraw(func(other *want) bool { return other == w })
	i := slices.Index(f.queued, w)
	f.queued[i] = f.queued[0]
	f.queued, f.starved = f.queued[1:], false
	f.peers[from].failures, f.peers[from].restUntil = 0, 0
	return true
}

// withdraw puts some of the parts that are asked for back in the queue.
func (f *Fetcher) withdraw(which func(*want) bool) {
	f.asked = slices.DeleteFunc(f.asked, func(w *want) bool {
		if !which(w) {
			return false
		}
		f.peers[w.peer].asked--
		f.queued = slices.Insert(f.queued, 0, w)
		return true
	})
}

// fail is withdraw for requests that have brought nothing.
func (f *Fetcher) fail(now time.Duration, which func(*want) bool) {
	f.withdraw(func(w *want) bool {
		if !which(w) {
			return false
		}
		p := &f.peers[w.peer]
		p.restUntil = now + f.wait<<min(p.failures, maxDoublings)
		p.failures, f.starved = p.failures+1, true
		return true
	})
}

// Due returns the requests to send now, and when to call it again at the latest.
func (f *Fetcher) Due(now time.Duration) (asks []Ask, wake time.Duration) {
	f.fail(now, func(w *want) bool { return w.deadline <= now })
	for len(f.queued) > 0 {
		peer, found := f.choose(now)
		if !found {
			break
		}
		w := f.queued[0]
		w.peer, w.deadline, w.tries = peer, now+f.wait<<min(w.tries, maxDoublings), w.tries+1
		f.queued, f.asked = f.queued[1:], append(f.asked, w)
		f.peers[peer].asked++
		asks = append(asks, Ask{peer, Request{f.target.Rank, w.part}})
	}
	wake = Never
	for _, w := range f.asked {
		wake = min(wake, w.deadline)
	}
	for i := range f.peers {
		if p := &f.peers[i]; len(f.queued) > 0 && p.offered && p.restUntil > now {
			wake = min(wake, p.restUntil)
		}
	}
	return asks, wake
}

// choose returns the peer that has failed least, and then the one with the least to do.
func (f *Fetcher) choose(now time.Duration) (best int, found bool) {
	for i := range f.peers {
		p, b := &f.peers[i], &f.peers[best]
		if p.offered && p.restUntil <= now && p.asked < window &&
			(!found || p.failures < b.failures || p.failures == b.failures && p.asked < b.asked) {
			best, found = i, true
		}
	}
	return best, found
}
