package home

import (
	"errors"
	"path/filepath"

	"github.com/verdict-bft/verdict/internal/storage/archive"
	"github.com/verdict-bft/verdict/internal/storage/disk"
	"github.com/verdict-bft/verdict/internal/storage/wal"
)

// store is a part of the data folder. Each exists from Init on, so one that is
// missing has been lost.
type store struct {
	name   string
	create func(fs disk.FS, dir string) error
	// open recovers the store as a start would, and closes it.
	open func(fs disk.FS, dir string) error
	// keep readies the store for a member that rejoins, or returns ErrDamaged.
	keep func(fs disk.FS, dir string) error
	// salvage, if set, creates the store from what is readable in a damaged one.
	salvage func(fs disk.FS, from, to string) (entries uint64, err error)
}

var stores = []store{
	{VotesFolder, wal.Create, openLog, openLog, nil},
	{DecisionsFolder, archive.Create, openArchive, renewArchive, archive.Salvage},
	{DeadlinesFolder, wal.Create, openLog, openLog, nil},
	{LogFolder, archive.Create, openArchive, renewArchive, archive.Salvage},
}

// CheckStores opens each store as a start would, under the Lock, and returns
// what would stop that start.
func (h *Home) CheckStores() error {
	release, err := h.Lock()
	if err != nil {
		return err
	}
	for _, store := range stores {
		if err = store.open(disk.OS, filepath.Join(h.DataDir(), store.name)); err != nil {
			break
		}
	}
	return errors.Join(err, release())
}

func openLog(fs disk.FS, dir string) error {
	log, err := wal.Open(fs, dir, func([]byte) error { return nil })
	if err != nil {
		return err
	}
	return log.Close()
}

func openArchive(fs disk.FS, dir string) error {
	a, err := archive.Open(fs, dir)
	if err != nil {
		return err
	}
	return a.Close()
}

// renewArchive gives the archive a new identity. An old copy will number its
// next entries differently, so cursors into it must not be trusted.
func renewArchive(fs disk.FS, dir string) error {
	if err := archive.Check(fs, dir); err != nil {
		return err
	}
	return archive.RenewID(fs, dir)
}
