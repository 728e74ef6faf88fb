package app

import (
	"errors"
	"maps"
	"slices"
	"time"

	"github.com/verdict-bft/verdict/internal/member/vouched"
	"github.com/verdict-bft/verdict/internal/storage/disk"
)

const (
	// partWait is how many delays a peer has to supply a part, at first.
	partWait = 20
	// pinWait is for how many delays after a request a member keeps the snapshot for its peer.
	pinWait = 600
	// One peer may have serveBurst parts at once, and then one each serveSpacing.
	serveBurst   = 128
	serveSpacing = 10 * time.Millisecond
	// maxUnwritten is how many parts may wait for the disk before no more are asked for.
	maxUnwritten = 8
)

// transfer is the state of sending and fetching snapshots.
type transfer struct {
	peers map[int]*peer // those with a link, by number
	pins  map[int]pin   // by peer, so that a liar's requests cannot displace an honest peer's

	fetcher   *vouched.Fetcher // nil unless a snapshot is needed
	sources   []int            // the members that it was made for
	incoming  *incoming
	unwritten []*vouched.Reply
}

// pin keeps the snapshot that a peer is fetching. It outlasts the peer's link.
type pin struct {
	index uint64
	until time.Duration
}

type peer struct {
	offers, offered vouched.Offers // theirs, and ours as we last told them
	servedUntil     time.Duration
}

// incoming is a snapshot whose list of parts has come. Only tasks touch its file.
type incoming struct {
	*snapshot
	created bool
}

// LinkUp reports a new link to a peer, by its number.
func (r *Replica) LinkUp(number int) {
	r.LinkDown(number)
	r.peers[number] = &peer{}
}

// LinkDown reports that a peer's link has ended.
func (r *Replica) LinkDown(number int) {
	if delete(r.peers, number); r.isSource(number) {
		r.fetcher.Forget(number)
	}
}

func (r *Replica) isSource(number int) bool {
	return r.fetcher != nil && slices.Contains(r.sources, number)
}

func (t *transfer) isPinned(index uint64) bool {
	for _, p := range t.pins {
		if p.index == index {
			return true
		}
	}
	return false
}

// announce offers the agreed snapshot and the latest others. Any that is left over is still served.
func (r *Replica) announce() {
	var offers vouched.Offers
	surplus := len(r.held) - vouched.MaxOffers
	for _, s := range r.held {
		if surplus > 0 && s.Rank != r.log.Reports.agreed {
			surplus--
		} else {
			offers = append(offers, s.Offer)
		}
	}
	for _, number := range slices.Sorted(maps.Keys(r.peers)) {
		if p := r.peers[number]; !slices.Equal(p.offered, offers) {
			p.offered = offers
			r.config.Send(number, offers, false)
		}
	}
}

// Receive takes in a peer's message. If it returns a task, the peer's next message waits for it.
func (r *Replica) Receive(now time.Duration, from int, message vouched.Message) *Task {
	p := r.peers[from]
	if p == nil {
		return nil
	}
	switch m := message.(type) {
	case vouched.Offers:
		if p.offers = m; r.isSource(from) {
			r.fetcher.Hear(from, m)
		}
	case vouched.Request:
		if m == extraRequest {
			r.considerExtra(now)
			return nil
		}
		return r.serve(now, from, m)
	case *vouched.Reply:
		if r.isSource(from) && r.fetcher.Expects(from, m.Request) {
			return &Task{Run: func() error { m.Sum(); return nil }, Finish: func() { r.take(now, from, m) }}
		}
	}
	return nil
}

func (r *Replica) serve(now time.Duration, to int, request vouched.Request) *Task {
	s, p, reply := r.find(request.Rank), r.peers[to], &vouched.Reply{Request: request}
	if s == nil || request.Part > uint64(len(s.parts)) || p.servedUntil > now+serveBurst*serveSpacing {
		r.config.Send(to, reply, false)
		return nil
	}
	p.servedUntil = max(p.servedUntil, now) + serveSpacing
	r.pins[to] = pin{s.Rank, now + pinWait*r.config.Delay}
	return &Task{
		// A part that cannot be read is one that we lack, and the peer asks another member.
		Run: func() error {
			if request.Part == vouched.Root {
				reply.Data = s.parts.Encode()
			} else if file, err := r.folder.fs.Open(r.folder.pathOf(s.Rank)); err == nil {
				defer file.Close()
				reply.Data, _ = r.folder.readPart(file, s, int(request.Part-1))
			}
			return nil
		},
		Finish: func() { r.config.Send(to, reply, true) },
	}
}

// tendFetch believes a snapshot only on the word of t+1 of the present members.
func (r *Replica) tendFetch(now time.Duration) (wake time.Duration) {
	if !r.needsSnapshot() || !slices.Equal(r.sources, r.log.Peers) {
		r.fetcher, r.sources, r.incoming, r.unwritten = nil, nil, nil, nil
	}
	if !r.needsSnapshot() {
		return vouched.Never
	}
	if r.fetcher == nil {
		r.sources = r.log.Peers
		r.fetcher = vouched.NewFetcher(slices.Max(r.sources)+1, r.log.Tolerated, partWait*r.config.Delay)
		for _, number := range r.sources {
			if p := r.peers[number]; p != nil {
				r.fetcher.Hear(number, p.offers)
			}
		}
	}
	// A snapshot is of no use once the log has been trimmed past it.
	if target, active := r.fetcher.Target(); !active || r.fetcher.Stale() && !r.fetcher.Done() || target.Rank+1 < r.log.First {
		r.fetcher.End()
		r.incoming, r.unwritten = nil, nil
		best, found := r.fetcher.Best(r.log.First - 1)
		if !found {
			return r.askForExtra(now)
		}
		r.fetcher.Begin(best)
	}
	r.extras.askAt = 0
	if len(r.unwritten) >= maxUnwritten {
		return vouched.Never
	}
	asks, wake := r.fetcher.Due(now)
	for _, ask := range asks {
		r.config.Send(ask.To, ask.Request, false)
	}
	return wake
}

func (r *Replica) take(now time.Duration, from int, reply *vouched.Reply) {
	if !r.isSource(from) || !r.fetcher.Take(now, from, reply) {
		return
	}
	if reply.Part != vouched.Root {
		r.unwritten = append(r.unwritten, reply)
		r.incoming.size += int64(len(reply.Data))
		return
	}
	target, _ := r.fetcher.Target()
	parts, _ := vouched.DecodeManifest(reply.Data) // an honest member has made it
	r.incoming = &incoming{snapshot: &snapshot{Offer: target, parts: parts}}
	r.fetcher.WantAll(parts)
}

// isComplete waits for the log too, as a start removes any snapshot that is beyond its end.
func (r *Replica) isComplete() bool {
	return r.incoming != nil && r.fetcher.Done() && r.incoming.Rank <= r.log.Size
}

func (r *Replica) hasFetchWrites() bool { return len(r.unwritten) > 0 || r.isComplete() }

func (r *Replica) beginFetchWrite() Task {
	in, parts, complete, f := r.incoming, r.unwritten, r.isComplete(), r.folder
	open := f.fs.Open
	if !in.created {
		open = f.fs.Create
	}
	whole := *in.snapshot
	in.created, r.unwritten = true, nil
	return Task{
		Run: func() error {
			file, err := open(f.path(fetchedName))
			if err != nil {
				return err
			}
			if err := f.writeParts(file, parts); err != nil || !complete {
				return errors.Join(err, file.Close())
			}
			return f.seal(file, fetchedName, &whole)
		},
		Finish: func() {
			if !complete {
				return
			}
			if r.keep(&whole); r.stopped == nil {
				r.restore = &whole
				r.dropStaleRestore()
			}
			r.fetcher, r.sources, r.incoming, r.unwritten = nil, nil, nil, nil
		},
	}
}

func (f folder) writeParts(file disk.File, parts []*vouched.Reply) error {
	for _, part := range parts {
		if _, err := file.WriteAt(part.Data, int64(part.Part-1)*int64(f.partSize)); err != nil {
			return err
		}
	}
	return nil
}
