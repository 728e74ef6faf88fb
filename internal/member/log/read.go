package log

import (
	"bytes"
	"errors"
	"sort"

	"github.com/verdict-bft/verdict/internal/api"
)

// maxReadBytes ends a page once this much has been loaded for it. A batch may be
// nearly all copies, so the entries' own size does not bound that.
const maxReadBytes = 2 * api.LogPageBytes

// Read returns up to limit entries from an index on, of a log that reaches head.
// It stops early once they have api.LogPageBytes. Their data may be the store's. It
// reads only records that never change, so it may run beside the machine. An index that
// the store's base has passed gives an *api.TrimmedError.
func Read(store Store, names Names, head Head, from uint64, limit int) ([]api.Entry, error) {
	if from < 1 || from > head.Size || limit < 1 {
		return nil, nil
	}
	for {
		r := &records{Store: store}
		r.floor.Height, _ = r.number(baseKey)
		if r.floor.Size = r.sizeAfter(r.floor.Height); from <= r.floor.Size {
			return nil, &api.TrimmedError{First: r.floor.Size + 1}
		}
		page, err := r.page(names, head, from, limit)
		if err == nil {
			return page, nil
		}
		// A trim may have taken the heights that the search began with.
		if floor, _, failure := store.Number(baseKey); failure != nil || floor == r.floor.Height {
			return nil, err
		}
	}
}

func (r *records) page(names Names, head Head, from uint64, limit int) ([]api.Entry, error) {
	page, size := make([]api.Entry, 0, min(uint64(limit), head.Size-from+1)), 0
	r.scan(names, head, from, func(e api.Entry) bool {
		page, size = append(page, e), size+len(e.Data)
		return len(page) < limit && size < api.LogPageBytes && r.loaded < maxReadBytes
	})
	if r.err != nil {
		return nil, r.err
	}
	if r.loaded > 2*size { // or a few small entries would pin large batches
		for i := range page {
			page[i].Data = bytes.Clone(page[i].Data)
		}
	}
	return page, nil
}

// scan visits the entries from an index above the floor to head, until visit returns false.
func (r *records) scan(names Names, head Head, from uint64, visit func(api.Entry) bool) {
	for height := r.floor.Height; from <= head.Size && r.err == nil; {
		// The next height is the likeliest, but any number may be empty.
		if height++; r.sizeAfter(height) < from {
			height = r.heightOf(from, head)
		}
		index, authors := r.sizeAfter(height-1), names(height)
		s := r.settlement(len(authors), height)
		for _, p := range s.parts {
			if p.kept > 0 && index+uint64(p.kept) >= from && !r.scanPart(authors, p, api.Entry{Index: index, Time: timeOf(s.agreed.Time)}, from, visit) {
				return
			}
			index += uint64(p.kept)
		}
		if index < from {
			r.damaged(heightKey(height), errors.New("it has too few entries"))
		}
		from = index + 1
	}
}

// scanPart is scan for one batch, whose entries come after the index of e, and have its time.
func (r *records) scanPart(authors []string, p *part, e api.Entry, from uint64, visit func(api.Entry) bool) bool {
	b := r.batch(len(authors), p.Slot, p.fetched)
	if b == nil {
		r.damaged(batchKey(p.Slot, p.fetched), errMissing)
		return false
	}
	position := 0
	for _, parcel := range b.parcels {
		for _, data := range parcel.body.all() {
			if p.keeps(position) {
				e.Index, e.Data, e.Author = e.Index+1, data, authors[parcel.origin]
				if e.Index >= from && !visit(e) {
					return false
				}
			}
			position++
		}
	}
	return true
}

// heightOf finds the height that has an index. It works back from the head, where
// most readers are.
func (r *records) heightOf(index uint64, head Head) uint64 {
	high, span := head.Height, uint64(1) // the answer is at most high
	for span < high-r.floor.Height && r.sizeAfter(high-span) >= index {
		high, span = high-span, 2*span
	}
	low := high - min(span, high-r.floor.Height) // and above low
	return low + 1 + uint64(sort.Search(int(high-low-1), func(i int) bool { return r.sizeAfter(low+1+uint64(i)) >= index }))
}
