package home

import (
	"cmp"
	"crypto/rand"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"

	"github.com/verdict-bft/verdict/internal/storage/disk"
)

const (
	workPrefix = "restoring-"
	// unfinished stands in for the plan while stores are being swapped. No cluster
	// file can name it, so Rejoin never keeps such a mixture.
	unfinished = "unfinished"
)

// Lineage is what a backup must record of the data, besides its stores.
type Lineage struct {
	// Plan names the last restore of the whole cluster, or is empty.
	Plan          string
	SequenceFloor uint64
}

// Lineage checks that the data folder is this member's, in this cluster. Unlike
// CheckData, it accepts data that is stale.
func (h *Home) Lineage() (Lineage, error) {
	o, err := readOwner(filepath.Join(h.DataDir(), ownerFile))
	if err != nil || o.key != h.Key.Public().String() || o.bound() && o.cluster != h.clusterID() || o.plan == unfinished {
		return Lineage{}, cmp.Or(h.CheckData(), err, errors.New("the data folder is being changed"))
	}
	return Lineage{o.plan, o.sequenceFloor}, nil
}

// HasSoundData reports whether the member has run, and could start from its data.
func (h *Home) HasSoundData() bool {
	o, err := h.checkedOwner()
	return err == nil && o.bound() && !errors.Is(h.CheckStores(), disk.ErrDamaged)
}

// NewWorkFolder makes a folder in which to prepare stores for Install. It is in the
// data folder, which is on the right disk and has the right owner. The caller removes it.
func (h *Home) NewWorkFolder() (string, error) {
	if err := h.makeDataDir(); err != nil {
		return "", err
	}
	dir := filepath.Join(h.DataDir(), workPrefix+rand.Text()[:8])
	return dir, disk.OS.Mkdir(dir)
}

// Install moves the member's stores aside, and puts those in a folder in their
// place. The member then starts as after Rejoin. It returns where the old stores
// went, if there were any. If it is cut short, the member refuses to start until it
// has been run again.
func (h *Home) Install(from string, lineage Lineage) (setAside string, err error) {
	release, err := h.Lock()
	if err != nil {
		return "", err
	}
	defer func() { err = errors.Join(err, release()) }()
	former, _, err := h.formerOwner()
	if err != nil {
		return "", err
	}
	r := &rejoining{data: h.DataDir()}
	o := owner{key: h.Key.Public().String(), cluster: h.clusterID(), sequenceFloor: max(former.sequenceFloor, lineage.SequenceFloor)}
	// With its owner file, the folder of old stores is a data folder that can be put back.
	if former.key != "" && former.plan != unfinished {
		if err := r.makeAside(); err != nil {
			return "", err
		}
		if err := former.write(r.SetAside); err != nil {
			return r.SetAside, err
		}
	}
	o.plan, o.stale = unfinished, "a restore did not finish"
	if err := o.write(r.data); err != nil {
		return r.SetAside, err
	}
	for _, store := range stores {
		if exists(filepath.Join(r.data, store.name)) {
			if err := r.setAside(store.name); err != nil {
				return r.SetAside, err
			}
		}
	}
	for _, store := range stores {
		if err := disk.OS.Rename(filepath.Join(from, store.name), filepath.Join(r.data, store.name)); err != nil {
			return r.SetAside, err
		}
	}
	if err := r.replaceSnapshots(from); err != nil {
		return r.SetAside, err
	}
	if err := errors.Join(disk.OS.SyncDir(from), disk.OS.SyncDir(r.data)); err != nil {
		return r.SetAside, err
	}
	if err := h.beginAnew(o.sequenceFloor, lineage.Plan); err != nil {
		return r.SetAside, err
	}
	h.removeOtherWork(from)
	return r.SetAside, nil
}

// replaceSnapshots sets the old snapshots aside in any case, as they may be of lost entries.
func (r *rejoining) replaceSnapshots(from string) error {
	if exists(filepath.Join(r.data, SnapshotsFolder)) {
		if err := r.setAside(SnapshotsFolder); err != nil {
			return err
		}
	}
	if !exists(filepath.Join(from, SnapshotsFolder)) {
		return nil
	}
	return disk.OS.Rename(filepath.Join(from, SnapshotsFolder), filepath.Join(r.data, SnapshotsFolder))
}

// removeOtherWork frees the room that killed restores have left in use.
func (h *Home) removeOtherWork(ours string) {
	names, _ := disk.OS.List(h.DataDir()) // what stays only takes room
	for _, name := range names {
		if path := filepath.Join(h.DataDir(), name); strings.HasPrefix(name, workPrefix) && !strings.HasPrefix(ours, path) {
			_ = os.RemoveAll(path)
		}
	}
}

// RecordPlan names a restore of the whole cluster in the cluster file, so that the
// member links only to members that were restored by the same plan.
func (h *Home) RecordPlan(plan string) error {
	if h.Roster.Restore == plan {
		return nil
	}
	restored := *h.Roster
	restored.Restore = plan
	if err := replacePublicFile(h.path(ClusterFile), restored.Marshal()); err != nil {
		return fmt.Errorf("%w: %s", err, h.planAdvice(plan))
	}
	h.Roster = &restored
	return nil
}

func (h *Home) planAdvice(plan string) string {
	return fmt.Sprintf("put the line restore = %q above the first member in %s", plan, h.path(ClusterFile))
}

// missedRestore refuses empty data in a cluster that was restored. Enough such members
// could decide afresh what the restore has kept.
func (h *Home) missedRestore() error {
	return fmt.Errorf("%s says that the whole cluster was restored: restore this member by that plan too, or see %s", h.path(ClusterFile), h.rejoinCommand())
}

// otherPlan explains data whose plan is not that of the cluster file.
func (h *Home) otherPlan(o owner) error {
	if h.Roster.Restore == "" {
		return fmt.Errorf("the data folder %s is from a restore of the whole cluster that the cluster file does not name: %s", h.DataDir(), h.planAdvice(o.plan))
	}
	advice := "restore this member by that plan too, or see " + h.rejoinCommand()
	if o.plan != "" {
		advice += "; if the cluster file is the older of the two, " + h.planAdvice(o.plan)
	}
	return fmt.Errorf("%s says that the whole cluster was restored by the plan %s, and the data folder %s was not: %s", h.path(ClusterFile), h.Roster.Restore, h.DataDir(), advice)
}
