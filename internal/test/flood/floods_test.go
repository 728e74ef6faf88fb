package flood_test

import (
	"encoding/binary"
	"fmt"
	"slices"
	"strings"

	"github.com/verdict-bft/verdict/internal/format/vote"
	"github.com/verdict-bft/verdict/internal/format/wire"
	"github.com/verdict-bft/verdict/internal/member/log"
	"github.com/verdict-bft/verdict/internal/transport"
)

// flood is one way to misbehave. prepare does what it can ahead of time, as the
// flooder shares its cores with the members, and returns a source of frames.
type flood struct {
	name    string
	channel transport.Channel
	prepare func(f *flooder) (next func() []byte)
}

const farRound = 1 << 30

var floods = []flood{
	{"far rounds", transport.Votes, func(f *flooder) func() []byte {
		return cycle(own(f.sign(invented("far", 8, vote.MaxBatch, farRound)...)))
	}},
	{"unknown names", transport.Votes, func(f *flooder) func() []byte {
		frames := make([][]byte, 64) // more than a member's quota, so each comes as new
		for i := range frames {
			frames[i] = own(f.sign(invented(fmt.Sprint(i), 64, vote.MaxBatch, 0)...))
		}
		return cycle(frames...)
	}},
	{"proof requests", transport.Votes, func(*flooder) func() []byte {
		return cycle(request(func(i int) vote.Key { return vote.UserKey(question(37 * i % (16 * wire.MaxAsks))) }))
	}},
	{"long requests", transport.Votes, func(*flooder) func() []byte {
		votes := invented("long", vote.MaxName, wire.MaxAsks, 0)
		return cycle(request(func(i int) vote.Key { return votes[i].Key }))
	}},
	{"polls", transport.Votes, func(*flooder) func() []byte {
		return cycle((&wire.Message{Poll: &wire.Cursor{}}).Encode())
	}},
	{"deep paths", transport.Votes, func(f *flooder) func() []byte {
		// Short of a certificate, they leave their names open, and are always checked.
		wide, m := f.sign(invented("deep", 8, vote.MaxBatch, 1)...), &wire.Message{}
		for i := range 64 {
			m.Certificates = append(m.Certificates, wide.Excerpt(i))
		}
		m.Certificates = slices.Repeat(m.Certificates, 16)
		return cycle(m.Encode())
	}},
	{"padded batches", transport.Votes, func(f *flooder) func() []byte {
		votes := invented("padding", vote.MaxName, vote.MaxBatch, farRound)
		return func() []byte {
			votes[0] = f.upcoming()
			return own(f.sign(votes...))
		}
	}},
	{"huge frames", transport.Votes, func(f *flooder) func() []byte {
		votes := invented("huge", vote.MaxName, vote.MaxBatch, farRound)
		for i := range votes {
			votes[i].Share = strings.Repeat("s", vote.MaxShare)
		}
		return cycle(own(slices.Repeat([]*vote.Batch{f.sign(votes...)}, wire.MaxVotes/vote.MaxBatch)...))
	}},
	{"huge malformed frames", transport.Votes, func(*flooder) func() []byte {
		return cycle(make([]byte, transport.MaxFrame))
	}},
	{"bad signatures", transport.Votes, func(f *flooder) func() []byte {
		data := f.sign(yes("forged", 0)).Append(nil)
		data[len(data)-40] ^= 1
		forged, err := vote.DecodeBatch(data)
		must(f.cluster.t, err)
		return cycle(own(slices.Repeat([]*vote.Batch{forged}, 256)...))
	}},
	{"tiny batches", transport.Votes, func(f *flooder) func() []byte {
		return func() []byte { return own(f.sign(f.upcoming())) }
	}},
	{"bundles of tiny batches", transport.Votes, func(f *flooder) func() []byte {
		batches := make([]*vote.Batch, 256)
		return func() []byte {
			for i := range batches {
				batches[i] = f.sign(f.upcoming())
			}
			return own(batches...)
		}
	}},
	{"empty messages", transport.Votes, func(*flooder) func() []byte { return cycle(own()) }},
	{"log statuses", transport.Log, func(*flooder) func() []byte {
		return cycle(logFrame(log.KindStatus, 0), logFrame(log.KindStatus, farRound))
	}},
	{"log root requests", transport.Log, func(*flooder) func() []byte {
		return cycle(logFrame(log.KindRootRequest, farRound))
	}},
	{"log junk", transport.Log, func(*flooder) func() []byte { return cycle(make([]byte, transport.MaxFrame)) }},
}

func yes(name string, round uint32) vote.Vote {
	return vote.Vote{Ballot: vote.Ballot{Key: vote.UserKey(name), Round: round, Value: true}}
}

// invented returns votes on names that no user asks about, of at least a length.
func invented(prefix string, length, count int, round uint32) []vote.Vote {
	votes := make([]vote.Vote, count)
	for i := range votes {
		votes[i] = yes(fmt.Sprintf("%-*s", length, fmt.Sprint(prefix, "/", i)), round)
	}
	return votes
}

func own(batches ...*vote.Batch) []byte { return (&wire.Message{Own: batches}).Encode() }

func request(key func(i int) vote.Key) []byte {
	asks := make([]wire.Ask, wire.MaxAsks)
	for i := range asks {
		asks[i] = wire.Ask{Key: key(i), Proofs: true}
	}
	return (&wire.Message{Request: &wire.Request{Asks: asks}}).Encode()
}

// logFrame is one of the ordered log's messages that hold only a number.
func logFrame(kind log.Kind, number uint64) []byte {
	const version = 1
	return binary.BigEndian.AppendUint64([]byte{version, byte(kind)}, number)
}

func cycle(frames ...[]byte) func() []byte {
	sent := 0
	return func() []byte {
		sent++
		return frames[sent%len(frames)]
	}
}
