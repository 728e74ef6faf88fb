package questions

import (
	"time"

	"github.com/verdict-bft/verdict/consensus"
	"github.com/verdict-bft/verdict/internal/format/wire"
)

const (
	// maxReplyPrice keeps one call short. The asker asks again for the rest.
	maxReplyPrice = 10 * time.Millisecond
	// bulkSize is the size of an answer that fresh votes should not wait for.
	bulkSize = 8 << 10
)

// server answers the peers' requests and polls, as their budgets allow.
type server struct {
	*env
	budgets   *budgets
	links     *links
	table     *table
	history   *history
	unanimity *unanimity
	peers     []petitioner

	feedStart uint64 // see Resumption.Feed
}

// petitioner is what one peer has asked of us.
type petitioner struct {
	urgent *wire.Request // only its latest
	queue  []petition    // the rest, which are answered in order
	asks   int           // in queue
}

// petition is a bulk request or a poll.
type petition struct {
	request *wire.Request
	poll    *wire.Cursor
}

func newServer(e *env, b *budgets, l *links, t *table, h *history, u *unanimity) *server {
	return &server{env: e, budgets: b, links: l, table: t, history: h, unanimity: u, peers: make([]petitioner, e.core.Members)}
}

func (s *server) linkDown(member int) { s.peers[member] = petitioner{} }

// receive keeps a message's request and poll for serve.
func (s *server) receive(member int, m *wire.Message, wasted *work) {
	p := &s.peers[member]
	if m.Poll != nil {
		p.queue = append(p.queue, petition{poll: m.Poll})
	}
	switch {
	case m.Request == nil:
	case m.Request.ID&bulkID == 0:
		wasted.discard(p.urgent)
		p.urgent = m.Request
	default:
		if last := len(p.queue) - 1; last >= 0 && p.queue[last].request != nil && len(p.queue[last].request.Asks) == 0 {
			p.queue = p.queue[:last] // a probe, and any later reply tells as much as its own
		}
		p.queue = append(p.queue, petition{request: m.Request})
		p.asks += len(m.Request.Asks)
	}
	for len(p.queue) > maxWaiting || p.asks > maxWaitingAsks {
		wasted.discard(p.pop().request)
	}
}

func (p *petitioner) pop() petition {
	first := p.queue[0]
	p.queue[0], p.queue = petition{}, p.queue[1:]
	if first.request != nil {
		p.asks -= len(first.request.Asks)
	}
	return first
}

// serve answers what a peer has asked. A reply holds our votes, so it waits until
// they may leave.
func (s *server) serve(member int) (next time.Duration) {
	p := &s.peers[member]
	if p.urgent != nil && s.links.confirmed() {
		if at := s.budgets.openAt(member, service); at > s.now {
			return at
		}
		s.reply(member, p.urgent)
		p.urgent = nil
	}
	for len(p.queue) > 0 && (p.queue[0].poll != nil || s.links.confirmed()) {
		if at := s.budgets.spareAt(member, service); at > s.now {
			return at
		}
		if first := p.pop(); first.poll != nil {
			s.list(member, *first.poll)
		} else {
			s.reply(member, first.request)
		}
	}
	return Never
}

func (s *server) reply(member int, request *wire.Request) {
	shown, answered := showing{work: work{frames: 1}}, 0
	for ; answered < len(request.Asks) && shown.work.price() < maxReplyPrice && !shown.full(); answered++ {
		ask, certificates := request.Asks[answered], shown.work.certificates
		if s.show(&shown, ask); request.ID&bulkID == 0 && shown.work.certificates > certificates {
			s.unanimity.hearAsk(ask.Key)
		}
	}
	s.budgets.charge(member, service, shown.work)
	m := &wire.Message{Reply: &wire.Reply{ID: request.ID, Answered: answered}}
	shown.attach(m)
	m.Bulk = request.ID&bulkID != 0 || len(m.Certificates) > 0 && answered >= smallBatch
	s.send(member, m)
}

// show adds the answer to one ask: our votes, or else the certificate.
func (s *server) show(shown *showing, ask wire.Ask) {
	shown.work.lookups++
	if in := s.table.undecided(ask.Key); in != nil {
		// Every round that the asker can hold, not only our latest: it may have missed one.
		last := max(ask.Round, ask.Round+consensus.Lookahead+1)
		shown.addVotes(&s.core, in, ask.Round, last, ask.Proofs || s.config.AttachProofs)
	} else if refs, found := s.history.appendCertificate(shown.certificates, ask.Key); found {
		shown.meter(refs[len(shown.certificates):])
		shown.certificates = refs
		shown.work.certificates++
	}
}

// list answers a poll. Its names are only of synced decisions, so that a place in
// the feed outlives a crash. Its length also counts those that are soon to be.
func (s *server) list(member int, from wire.Cursor) {
	if feed := s.config.Archive.ID(); from.Feed != feed {
		from = wire.Cursor{Feed: feed}
	}
	from.Position = max(from.Position, s.feedStart)
	listing := &wire.Listing{From: from}
	if !s.paused {
		listing.Keys = s.history.scan(FeedStream, from.Position, wire.MaxListing)
		listing.Length, _ = s.config.Archive.Len(FeedStream)
	}
	s.budgets.charge(member, service, work{frames: 1, leaves: len(listing.Keys)})
	m := &wire.Message{Listing: listing}
	m.Bulk = m.Size() > bulkSize
	s.send(member, m)
}
