package home

import (
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/verdict-bft/verdict/internal/setup/roster"
	"github.com/verdict-bft/verdict/internal/storage/disk"
)

// Claim locks the data folder for a member that is about to run. It refuses data
// that might not hold all that this key has signed in this cluster. The first
// claim ties the data to the cluster for good.
func (h *Home) Claim() (release func() error, err error) {
	if h.Roster.Scheme == roster.BLSThreshold && h.Shares == nil && h.Self >= 0 {
		return nil, roster.ErrNoCeremony
	}
	// A first look leaves no lock file in a folder that is not ours.
	if err := h.CheckData(); err != nil && h.InUse() {
		return nil, h.inUse()
	} else if err != nil {
		return nil, err
	}
	unlock, err := h.Lock()
	if err != nil {
		return nil, err
	}
	o, err := h.checkedOwner()
	if err == nil && !o.bound() {
		o.cluster = h.clusterID()
		err = o.write(h.DataDir())
	}
	if err != nil {
		return nil, errors.Join(err, unlock())
	}
	h.sequenceFloor = o.sequenceFloor
	guard := disk.NewGuard(holdsRecords, filepath.Join(h.DataDir(), ownerFile))
	h.guard = guard
	return func() error { return errors.Join(h.refuseReplacement(guard), unlock()) }, nil
}

// Disk returns the file system for the stores of the member that holds the Claim.
// It may be called before Claim.
func (h *Home) Disk() disk.FS { return claimedDisk{disk.OS, h} }

// claimedDisk goes through the guard of the latest Claim.
type claimedDisk struct {
	disk.FS
	home *Home
}

func (d claimedDisk) current() disk.FS {
	if d.home.guard != nil {
		return d.home.guard
	}
	return d.FS
}

func (d claimedDisk) Open(name string) (disk.File, error) { return d.current().Open(name) }
func (d claimedDisk) Rename(from, to string) error        { return d.current().Rename(from, to) }

// CheckDisk returns disk.ErrGone once a file of the claimed data has been deleted
// or replaced. A member that is busy finds that out by itself, at its next sync.
func (h *Home) CheckDisk() error { return h.guard.Check() }

// holdsRecords leaves out the indexes, which a restart can rebuild.
func holdsRecords(name string) bool {
	return slices.ContainsFunc(stores, func(s store) bool { return s.name == filepath.Base(filepath.Dir(name)) })
}

// refuseReplacement keeps a restart from trusting files that were put in the place
// of the member's own. They lack whatever it acknowledged after they were copied.
func (h *Home) refuseReplacement(guard *disk.Guard) error {
	cause := guard.Replaced()
	if cause == nil || h.CheckData() != nil {
		return nil
	}
	return h.MarkStale(cause.Error())
}

// CheckData says why Claim would refuse the data folder even if it were not in
// use. It changes nothing, and does not open the stores.
func (h *Home) CheckData() error {
	_, err := h.checkedOwner()
	return err
}

func (h *Home) checkedOwner() (owner, error) {
	data := h.DataDir()
	switch empty, err := isEmpty(data); {
	case errors.Is(err, fs.ErrNotExist):
		return owner{}, h.lost("is missing")
	case err != nil:
		return owner{}, err
	case empty:
		return owner{}, h.lost("is empty")
	}
	o, err := readOwner(filepath.Join(data, ownerFile))
	if h.isNewcomer() && !o.bound() && o.plan == "" {
		o.plan = h.Roster.Restore // it has signed nothing that the restore could have undone
	}
	switch {
	case err != nil:
		return owner{}, disk.AdviseRejoin(err)
	case o.key != h.Key.Public().String():
		return owner{}, h.foreign(o)
	case o.bound() && o.cluster != h.clusterID():
		return owner{}, fmt.Errorf("the data folder %s belongs to another cluster, with fingerprint %s, and %s has %s: restore the cluster file that it was first started with or, if that one was wrong, set the data aside with %s",
			data, roster.Fingerprint(o.cluster), h.path(ClusterFile), h.Roster.First().Fingerprint(), h.rejoinCommand())
	case h.branched != nil:
		return owner{}, fmt.Errorf("the data folder %s has followed other changes of members than %s shows (%w): compare fingerprints with the other operators and, if the file is right, set the data aside with %s",
			data, h.path(ClusterFile), h.branched, h.rejoinCommand())
	case o.plan == unfinished:
		return owner{}, fmt.Errorf("a restore of the data folder %s did not finish: run the same `verdict restore` again", data)
	case o.plan != h.Roster.Restore:
		return owner{}, h.otherPlan(o)
	case o.stale != "":
		return owner{}, fmt.Errorf("the data folder %s is stale (%s): restore the latest data, or see %s", data, o.stale, h.rejoinCommand())
	}
	for _, store := range stores {
		if !exists(filepath.Join(data, store.name)) {
			return owner{}, h.lost("has lost its part " + store.name)
		}
	}
	return o, nil
}

// isEmpty overlooks what a fresh volume, a lock or the work of a restore leaves in a folder.
func isEmpty(dir string) (bool, error) {
	entries, err := os.ReadDir(dir)
	for _, entry := range entries {
		if name := entry.Name(); name != "lost+found" && name != lockFile && !strings.HasPrefix(name, workPrefix) {
			return false, err
		}
	}
	return err == nil, err
}

func (h *Home) lost(how string) error {
	return fmt.Errorf("the data folder %s %s, and a member that forgot its votes could sign twice: mount the right disk or, if the data is lost, see %s", h.DataDir(), how, h.rejoinCommand())
}

func (h *Home) foreign(o owner) error {
	who := "the key " + o.key
	for _, m := range h.Roster.Members {
		if m.Key.String() == o.key {
			who = fmt.Sprintf("%q", m.Name)
		}
	}
	return fmt.Errorf("the data folder %s belongs to another member (%s): put this member's own in its place", h.DataDir(), who)
}

func (h *Home) rejoinCommand() string { return "`verdict rejoin --dir " + h.Dir + "`" }

// MarkStale durably records that the claimed data is older than what this member
// has signed. Claim then refuses it until Rejoin.
func (h *Home) MarkStale(reason string) error {
	h.ownerWrites.Lock()
	defer h.ownerWrites.Unlock()
	o, err := readOwner(filepath.Join(h.DataDir(), ownerFile))
	if err != nil {
		return err
	}
	o.stale = cmp.Or(strings.ToValidUTF8(reason[:min(len(reason), maxReason)], ""), "no reason was given")
	return o.write(h.DataDir())
}

// SequenceFloor is 0, or the time of the last Rejoin in Unix nanoseconds, which
// is above the number of any vote batch signed before it. It is valid after Claim.
func (h *Home) SequenceFloor() uint64 { return h.sequenceFloor }
