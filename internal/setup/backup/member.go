package backup

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"

	"github.com/verdict-bft/verdict/internal/setup/home"
	"github.com/verdict-bft/verdict/internal/storage/disk"
	"github.com/verdict-bft/verdict/internal/storage/wal"
)

// staged is a set of stores that is ready to take the place of a member's.
type staged struct {
	home    *home.Home
	work    string // the folder of all that was unpacked or built
	stores  string
	lineage home.Lineage
}

// Close removes the work folder.
func (s *staged) Close() error { return os.RemoveAll(s.work) }

func (s *staged) writeLogs(deadlines, votes [][]byte) error {
	if err := wal.CreateWith(disk.OS, filepath.Join(s.stores, deadlinesPart), deadlines); err != nil {
		return err
	}
	return wal.CreateWith(disk.OS, filepath.Join(s.stores, votesPart), votes)
}

// MemberRestore is a checked backup of one member, whose peers still have their data.
type MemberRestore struct {
	staged
	Manifest Manifest
}

// PrepareMember checks and unpacks a member's own backup. It changes nothing that
// the member uses. The caller closes the result.
func PrepareMember(ctx context.Context, h *home.Home, file string) (_ *MemberRestore, err error) {
	r := &MemberRestore{staged: staged{home: h}}
	if r.work, err = h.NewWorkFolder(); err != nil {
		return nil, err
	}
	defer func() {
		if err != nil {
			err = errors.Join(err, r.Close())
		}
	}()
	b, err := unpackFile(ctx, h, file, r.work)
	switch {
	case err != nil:
		return nil, err
	case !b.isOf(h):
		return nil, fmt.Errorf("%s is a backup of %q, and this member is %q: give its own backup or, if there is none, see `verdict rejoin`",
			file, b.author().Name, h.Entry.Name)
	case b.Plan != h.Roster.Restore:
		return nil, fmt.Errorf("%s and %s differ in the last restore of the whole cluster (%q and %q), so the backup may hold another history than the peers do: use a later backup and the current cluster file, or see `verdict rejoin`",
			file, home.ClusterFile, b.Plan, h.Roster.Restore)
	}
	r.Manifest, r.stores, r.lineage = b.Manifest, r.work, home.Lineage{Plan: b.Plan, SequenceFloor: b.SequenceFloor}
	if err := r.writeLogs(b.deadlines, b.votes); err != nil {
		return nil, err
	}
	return r, nil
}

// Apply puts the backup in place, and rejoins. It returns the folder that the former
// stores were moved to, if there were any.
func (r *MemberRestore) Apply() (setAside string, err error) {
	if !r.home.InUse() && r.home.HasSoundData() {
		return "", fmt.Errorf("the member can start from the data in %s, which may be newer than the backup: start it, or move that data away first", r.home.DataDir())
	}
	return r.home.Install(r.stores, r.lineage)
}
