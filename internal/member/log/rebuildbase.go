package log

import (
	"errors"
	"slices"

	"github.com/verdict-bft/verdict/internal/member/vouched"
)

var errUnprovedBase = errors.New("its log is trimmed, and too few members vouch for where it starts")

// startFromBase fills an empty store with the highest base that the copies prove and hold
// whole, and returns it. A base is proved by t+1 copies that start from it, or by the
// signatures of t+1 members. With none, it returns the zero Base.
func startFromBase(config Config, witnesses []*witness, earlier []Ended) (*Base, error) {
	store := &records{Store: config.Store}
	start := &Base{}
	for _, w := range witnesses {
		if w.base.Height <= start.Height || w.base.Term > len(earlier) {
			continue
		}
		holders := slices.DeleteFunc(slices.Clone(witnesses), func(other *witness) bool { return other.base.Offer() != w.base.Offer() })
		proved := len(holders) > config.Rules.Tolerated() || w.base.hasProof(w.store, config.Rules)
		if proved && copyParts(store, w.base, witnesses) {
			start = w.base
		}
	}
	if start.Height == 0 || store.err != nil {
		return start, store.err
	}
	for term, ended := range earlier[:start.Term] {
		StoreLink(config.Store, term+1, ended.Link)
	}
	for _, w := range witnesses {
		if w.base.Height <= start.Height {
			w.Kept = min(w.Claimed, start.Size)
		}
	}
	return start, Install(config.Store, start)
}

// copyParts reports whether the copies have all of a base's pieces and rows between them.
func copyParts(to *records, b *Base, witnesses []*witness) bool {
	anyHas := func(take func(from Store) bool) bool {
		return slices.ContainsFunc(witnesses, func(w *witness) bool { return take(w.Store) })
	}
	for _, p := range slices.Concat(b.slotMaps, b.keyPages) {
		if !anyHas(func(from Store) bool {
			data, _, _ := from.Get(pieceKey(p.hash)) // an error is a lie like any other
			if vouched.Sum(data) != p.hash {
				return false
			}
			to.put(pieceKey(p.hash), b.Height, data)
			return true
		}) {
			return false
		}
	}
	for rest := b.agreed.Table; rest.Rows > 0; {
		if !anyHas(func(from Store) bool {
			part, err := TablePart(from, rest.Rows, b.unit)
			if err == nil {
				rest, err = to.takeTablePart(rest, 0, part)
			}
			return err == nil
		}) {
			return false
		}
	}
	return true
}
