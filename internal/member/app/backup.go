package app

import (
	"io"
	"path/filepath"

	"github.com/verdict-bft/verdict/internal/member/log"
	"github.com/verdict-bft/verdict/internal/member/vouched"
	"github.com/verdict-bft/verdict/internal/storage/disk"
)

// FileName is the inverse of IndexOf.
func FileName(index uint64) string { return filepath.Base(folder{}.pathOf(index)) }

// CheckFile reads all of the snapshot at an index in a folder, and returns its hash. A file
// that is not sound gives disk.ErrDamaged.
func CheckFile(fsys disk.FS, dir string, index uint64) (vouched.Offer, error) {
	f := folder{fsys, dir, log.DefaultUnit, func() bool { return false }}
	s, err := f.load(index)
	if err != nil {
		return vouched.Offer{}, err
	}
	_, err = f.read(s, func(io.Reader) error { return nil })
	return s.Offer, err
}

// Reporters counts the members that have reported a snapshot.
func (h *Reports) Reporters(snapshot vouched.Offer) (count int) {
	for key := range h.byKey {
		if report, found := h.of(key, snapshot.Rank); found && report.Hash == snapshot.Hash {
			count++
		}
	}
	return count
}
