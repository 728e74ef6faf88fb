package polls

import (
	"encoding/binary"

	"github.com/verdict-bft/verdict/internal/format/codec"
	"github.com/verdict-bft/verdict/internal/format/poll"
	"github.com/verdict-bft/verdict/internal/format/vote"
	"github.com/verdict-bft/verdict/internal/member/log"
)

// Rows reads the polls' part of the log's agreed table, which is on disk. The table
// finds a row only by its key, so the rows also hold whatever is needed to list polls.
type Rows = log.Rows

// Ref names one poll.
type Ref struct {
	Name string
	ID   poll.ID
}

// RefOf returns the name of the poll with some terms.
func RefOf(terms poll.Terms) Ref { return Ref{terms.Name, poll.IDOf(terms.Digest())} }

// Encode returns the form in which rows and peers name the poll.
func (ref Ref) Encode() []byte { return append(ref.ID[:], ref.Name...) }

// readRef takes all the rest.
func readRef(r *codec.Reader) (ref Ref) {
	copy(ref.ID[:], r.Bytes(len(ref.ID)))
	ref.Name = string(r.Bytes(len(r.Rest())))
	return ref
}

func termsKey(ref Ref) string    { return "t" + string(ref.Encode()) }
func tallyKey(ref Ref) string    { return "p" + string(ref.Encode()) }
func nameKey(name string) string { return "n" + name }
func openKey(place int) string   { return numberedKey('o', uint64(place)) }
func closedKey(n uint64) string  { return numberedKey('c', n) }

func votersKey(cluster poll.Digest) string { return "v" + string(cluster[:]) }

func numberedKey(kind byte, n uint64) string {
	return string(binary.BigEndian.AppendUint64([]byte{kind}, n))
}

// read decodes a row. Rows are checksummed and only this package writes them, so one
// that is there is well formed.
func read[T any](rows Rows, key string, decode func(*codec.Reader) T) (row T, found bool) {
	value, found := rows.Get(key)
	if !found {
		return row, false
	}
	r := codec.NewReader(value)
	row = decode(r)
	return row, r.End() == nil
}

// pollRow is a poll as two rows keep it. The table keeps every value that a row has ever
// had, so the terms, which may be long, stay out of the row that each ballot replaces.
type pollRow struct {
	poll.Tally
	previous poll.ID // of the poll that had the name before, if one did
}

func (p *pollRow) encodeTerms() []byte { return append(p.Terms.Append(nil), p.previous[:]...) }

func readPoll(rows Rows, ref Ref) (*pollRow, bool) {
	p, found := read(rows, termsKey(ref), func(r *codec.Reader) *pollRow {
		p := &pollRow{Tally: poll.Tally{Terms: poll.ReadTerms(r)}}
		copy(p.previous[:], r.Bytes(len(p.previous)))
		return p
	})
	if found {
		p.Tally, found = read(rows, tallyKey(ref), p.ReadCount)
	}
	return p, found
}

// nameRow leads to the polls that have one name.
type nameRow struct {
	count  uint64
	latest poll.ID
}

func (n nameRow) encode() []byte {
	return append(binary.BigEndian.AppendUint64(nil, n.count), n.latest[:]...)
}

func readName(rows Rows, name string) nameRow {
	row, _ := read(rows, nameKey(name), func(r *codec.Reader) nameRow {
		n := nameRow{count: r.Uint64()}
		copy(n.latest[:], r.Bytes(len(n.latest)))
		return n
	})
	return row
}

// encodeVoters returns the row that keeps the keys of an epoch in which a poll opened.
func encodeVoters(keys []string) []byte {
	data := codec.AppendCount(nil, len(keys))
	for _, key := range keys {
		data = appendKey(data, key)
	}
	return data
}

func readVoters(rows Rows, cluster poll.Digest) []string {
	keys, _ := read(rows, votersKey(cluster), func(r *codec.Reader) (keys []string) {
		for range r.Count(vote.MaxMembers) {
			keys = append(keys, readKey(r))
		}
		return keys
	})
	return keys
}

func appendKey(data []byte, key string) []byte {
	return append(codec.AppendCount(data, len(key)), key...)
}

func readKey(r *codec.Reader) string { return string(r.Bytes(int(r.Uint16()))) }

// openRow stands for an open poll. These rows are numbered from 0 without gaps, so
// reading them all takes no longer when many polls have closed.
type openRow struct {
	Ref
	number uint64 // in the order of opening, from 1
	end    int64  // zero if it has none
	opener string // its key
}

func (o openRow) encode() []byte {
	data := binary.BigEndian.AppendUint64(binary.BigEndian.AppendUint64(nil, o.number), uint64(o.end))
	return append(appendKey(data, o.opener), o.Encode()...)
}

func readOpenRows(rows Rows, count int) []openRow {
	var open []openRow
	for place := range count {
		row, found := read(rows, openKey(place), func(r *codec.Reader) openRow {
			return openRow{number: r.Uint64(), end: int64(r.Uint64()), opener: readKey(r), Ref: readRef(r)}
		})
		if !found {
			break // the store has failed, which stops the member
		}
		open = append(open, row)
	}
	return open
}

// summary is all that the members agree on about polls beside the rows. Its size does
// not depend on the number of polls.
type summary struct {
	version        uint64 // counts openings, ballots and closings
	opened, closed uint64
	due            int64 // the earliest end of an open poll, or zero
	// restedAt is the log's time at which each member, by position, has its whole
	// allowance again. It is empty until a poll opens in the epoch.
	restedAt []int64
}

func (s *summary) open() int { return int(s.opened - s.closed) }

// encode gives nothing until the first poll opens.
func (s *summary) encode() (data []byte) {
	if s.version == 0 {
		return nil
	}
	for _, n := range []uint64{s.version, s.opened, s.closed, uint64(s.due)} {
		data = binary.BigEndian.AppendUint64(data, n)
	}
	data = codec.AppendCount(data, len(s.restedAt))
	for _, at := range s.restedAt {
		data = binary.BigEndian.AppendUint64(data, uint64(at))
	}
	return data
}

func decodeSummary(data []byte) (s summary, err error) {
	if len(data) == 0 {
		return s, nil
	}
	r := codec.NewReader(data)
	s.version, s.opened, s.closed, s.due = r.Uint64(), r.Uint64(), r.Uint64(), int64(r.Uint64())
	for range r.Count(vote.MaxMembers) {
		s.restedAt = append(s.restedAt, int64(r.Uint64()))
	}
	if s.closed > s.opened || s.opened > s.version {
		r.Fail(codec.ErrRange)
	}
	return s, r.End()
}
