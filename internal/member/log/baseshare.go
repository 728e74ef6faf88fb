package log

import (
	"bytes"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/verdict-bft/verdict/internal/member/vouched"
)

// A base is fetched in parts. Its root is a manifest of the chunks of its encoding, which
// are the parts from 1 on. The encoding names the other parts, whose numbers start so:
const (
	piecePart = 1 << 62 // plus a place among the slot maps and then the key pages
	rowsPart  = 1 << 63 // plus the number of the last row
)

// partWait is how many delays a peer has for a part, at first.
const partWait = 20

// BasePart returns a part of one of some bases, or nil.
func BasePart(store Store, bases []*Base, q vouched.Request) ([]byte, error) {
	if len(bases) == 0 {
		return nil, nil
	}
	// The table only grows, so the latest base has the rows of all earlier ones.
	if latest := bases[len(bases)-1]; q.Part >= rowsPart && q.Part-rowsPart <= latest.agreed.Table.Rows {
		return TablePart(store, q.Part-rowsPart, latest.unit)
	}
	i := slices.IndexFunc(bases, func(b *Base) bool { return b.Height == q.Rank })
	if i < 0 {
		return nil, nil
	}
	switch b := bases[i]; {
	case q.Part == vouched.Root:
		return b.root, nil
	case q.Part <= uint64((len(b.encoded)+b.unit-1)/b.unit):
		chunk := b.encoded[int(q.Part-1)*b.unit:]
		return chunk[:min(len(chunk), b.unit)], nil
	case q.Part >= piecePart && q.Part-piecePart < uint64(len(b.slotMaps)+len(b.keyPages)):
		r := &records{Store: store}
		data := r.piece(b.piece(int(q.Part - piecePart)))
		return data, r.err
	}
	return nil, nil
}

func (b *Base) piece(place int) piece {
	if place < len(b.slotMaps) {
		return b.slotMaps[place]
	}
	return b.keyPages[place-len(b.slotMaps)]
}

// BaseFetcher fetches a base that t+1 members vouch for, and stores its pieces and rows.
// What it has stored counts towards any later base, as the peers may go on trimming.
type BaseFetcher struct {
	*vouched.Fetcher
	store *records

	chunks [][]byte
	base   *Base // once all the chunks have come

	rows uint64   // the store has the rows up to here, but for the gaps
	gaps []rowGap // each is fetched from its end, where its hash is known
}

type rowGap struct {
	after uint64
	end   TableHead
}

// NewBaseFetcher returns a fetcher whose peers are the members of an epoch, by position.
func NewBaseFetcher(store Store, members, tolerated int, delay time.Duration) *BaseFetcher {
	return &BaseFetcher{Fetcher: vouched.NewFetcher(members, tolerated, partWait*delay), store: &records{Store: store}}
}

// Begin starts on an offer, for a log whose own table has so many rows.
func (f *BaseFetcher) Begin(o vouched.Offer, own TableHead) {
	f.Fetcher.Begin(o)
	f.chunks, f.base, f.rows = nil, nil, max(f.rows, own.Rows)
}

// Fetched returns the base, once the store has all that Install needs. Until then it returns nil.
func (f *BaseFetcher) Fetched() *Base {
	if !f.Done() {
		return nil
	}
	return f.base
}

// Take uses a peer's reply, if it is true. An error is the store's, or shows that more
// than t members are faulty.
func (f *BaseFetcher) Take(now time.Duration, from int, reply *vouched.Reply) (err error) {
	switch {
	case !f.Fetcher.Take(now, from, reply):
	case reply.Part == vouched.Root:
		var manifest vouched.Manifest
		manifest, err = vouched.DecodeManifest(reply.Data)
		f.chunks = make([][]byte, len(manifest))
		f.WantAll(manifest)
	case reply.Part < piecePart:
		if f.chunks[reply.Part-1] = reply.Data; f.Missing() == 0 {
			err = f.wantRest()
		}
	case reply.Part < rowsPart:
		f.store.put(pieceKey(reply.Sum()), f.base.Height, reply.Data)
	default:
		f.takeRows(reply)
	}
	if err != nil {
		err = fmt.Errorf("%w: %w", ErrForked, err)
	}
	return errors.Join(err, f.store.err)
}

func (f *BaseFetcher) wantRest() (err error) {
	if f.base, err = decodeBase(bytes.Join(f.chunks, nil)); err != nil {
		return err
	}
	for place, p := range slices.Concat(f.base.slotMaps, f.base.keyPages) {
		if _, held := f.store.number(pieceKey(p.hash)); !held {
			f.Want(piecePart+uint64(place), p.hash)
		}
	}
	if table := f.base.agreed.Table; table.Rows > f.rows {
		f.gaps, f.rows = append(f.gaps, rowGap{f.rows, table}), table.Rows
	}
	for _, gap := range f.gaps {
		f.wantRows(gap.end)
	}
	return nil
}

func (f *BaseFetcher) wantRows(end TableHead) {
	f.WantChecked(rowsPart+end.Rows, func(reply *vouched.Reply) bool {
		_, _, err := checkTablePart(end, reply.Data)
		return err == nil
	})
}

func (f *BaseFetcher) takeRows(reply *vouched.Reply) {
	i := slices.IndexFunc(f.gaps, func(gap rowGap) bool { return gap.end.Rows == reply.Part-rowsPart })
	gap := &f.gaps[i]
	if gap.end, _ = f.store.takeTablePart(gap.end, gap.after, reply.Data); gap.end.Rows > gap.after {
		f.wantRows(gap.end)
	} else {
		f.gaps = slices.Delete(f.gaps, i, i+1)
	}
}
