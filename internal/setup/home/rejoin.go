package home

import (
	"errors"
	"fmt"
	"path/filepath"
	"strings"
	"time"

	"github.com/verdict-bft/verdict/internal/setup/cursors"
	"github.com/verdict-bft/verdict/internal/storage/disk"
)

const asidePrefix = "set-aside"

// Outcome is what Rejoin did with one store.
type Outcome string

// The outcomes.
const (
	Kept     Outcome = "kept"
	Created  Outcome = "created"  // it was missing
	Replaced Outcome = "replaced" // the old one is in RejoinReport.SetAside
)

// StoreReport is the fate of one store.
type StoreReport struct {
	Name    string  `json:"name"`
	Outcome Outcome `json:"outcome"`
	Cause   string  `json:"cause,omitempty"` // why it was replaced
	// Salvaged counts the entries, from before the damage, that the new store has.
	Salvaged uint64 `json:"salvaged,omitempty"`
}

// RejoinReport says what Rejoin did.
type RejoinReport struct {
	Stores   []StoreReport `json:"stores"`
	SetAside string        `json:"set_aside,omitempty"` // a folder, if anything was moved
}

// Rejoin loads a member's folder and calls [Home.Rejoin].
func Rejoin(dir string) error {
	h, err := Load(dir)
	if err == nil {
		_, err = h.Rejoin()
	}
	return err
}

// Rejoin lets a member start although its data is lost, damaged, old or of
// another cluster. The member may then contradict a vote that it has forgotten.
// Rejoin keeps each store that can be read, moves the others aside, and can be
// run again if it is cut short.
func (h *Home) Rejoin() (report RejoinReport, err error) {
	if o, _, err := h.formerOwner(); err != nil {
		return report, err
	} else if o.cluster == h.clusterID() && h.Roster.Restore == "" && o.plan != "" && o.plan != unfinished {
		return report, h.otherPlan(o) // the cluster file is at fault, and not the data
	}
	if err := h.makeDataDir(); err != nil {
		return report, err
	}
	release, err := h.Lock()
	if err != nil {
		return report, err
	}
	defer func() { err = errors.Join(err, release()) }()

	former, distrust, err := h.formerOwner()
	if err != nil {
		return report, err
	}
	if former.key != "" {
		former.stale = "a rejoin did not finish"
		if err := former.write(h.DataDir()); err != nil {
			return report, err
		}
	}
	r := &rejoining{data: h.DataDir(), distrust: distrust}
	for _, store := range stores {
		if err := r.mend(store); err != nil {
			return r.RejoinReport, err
		}
	}
	return r.RejoinReport, h.beginAnew(former.sequenceFloor, h.Roster.Restore)
}

// beginAnew lets the member start from the stores that are in place, although it
// may have signed more than they hold.
func (h *Home) beginAnew(formerFloor uint64, plan string) error {
	if err := cursors.Renew(disk.OS, h.DataDir()); err != nil {
		return err
	}
	if err := h.saveLinks(h.Roster); err != nil {
		return err
	}
	// The clock stands in for the lost count of vote batches, which never grew by one
	// a nanosecond. Should it have been set back, the floor still rises.
	floor := max(uint64(max(0, time.Now().UnixNano())), formerFloor+1)
	return owner{key: h.Key.Public().String(), cluster: h.clusterID(), sequenceFloor: floor, plan: plan, changed: h.Roster.Before != nil}.write(h.DataDir())
}

// formerOwner returns what is still known of the data's owner, and why its
// stores may not be kept, if so.
func (h *Home) formerOwner() (o owner, distrust string, err error) {
	o, err = readOwner(filepath.Join(h.DataDir(), ownerFile))
	if errors.Is(err, disk.ErrDamaged) {
		o, err = readOwner(filepath.Join(h.DataDir(), ownerCopy))
	}
	switch {
	case errors.Is(err, disk.ErrDamaged):
		return owner{}, "nothing says which member and cluster it belongs to", nil
	case err != nil:
		return owner{}, "", err
	case o.key != h.Key.Public().String():
		return owner{}, "", h.foreign(o)
	case o.bound() && o.cluster != h.clusterID():
		return o, "it belongs to another cluster", nil
	case h.branched != nil:
		return o, "it has followed other changes of members", nil
	case o.plan == unfinished:
		return o, "a restore did not finish", nil
	case o.bound() && o.plan != h.Roster.Restore:
		return o, "it was not restored with the rest of the cluster", nil
	}
	return o, "", nil
}

type rejoining struct {
	RejoinReport
	data     string
	distrust string
}

func (r *rejoining) mend(s store) (err error) {
	dir := filepath.Join(r.data, s.name)
	report := StoreReport{Name: s.name, Outcome: Created}
	if exists(dir) {
		cause, err := r.unusable(s, dir)
		if err != nil {
			return err
		}
		if cause == "" {
			r.Stores = append(r.Stores, StoreReport{Name: s.name, Outcome: Kept})
			return nil
		}
		if err := r.setAside(s.name); err != nil {
			return fmt.Errorf("setting %s aside: %w", dir, err)
		}
		report.Outcome, report.Cause = Replaced, cause
	}
	if report.Outcome == Replaced && r.distrust == "" && s.salvage != nil {
		report.Salvaged, err = s.salvage(disk.OS, filepath.Join(r.SetAside, s.name), dir)
	} else {
		err = s.create(disk.OS, dir)
	}
	r.Stores = append(r.Stores, report)
	return err
}

// unusable returns why a store cannot be kept. A failure to read it, such as a
// lack of permission, is an error instead: the data may be sound.
func (r *rejoining) unusable(s store, dir string) (cause string, err error) {
	if r.distrust != "" {
		return r.distrust, nil
	}
	if err = s.keep(disk.OS, dir); errors.Is(err, disk.ErrDamaged) {
		cause, _, _ = strings.Cut(err.Error(), "; ") // the rest is the advice to rejoin
		return cause, nil
	}
	return "", err
}

func (r *rejoining) makeAside() error {
	if r.SetAside == "" {
		r.SetAside = unusedPath(filepath.Join(r.data, asidePrefix))
	}
	return disk.MkdirAll(disk.OS, r.SetAside)
}

func (r *rejoining) setAside(name string) error {
	if err := r.makeAside(); err != nil {
		return err
	}
	if err := disk.OS.Rename(filepath.Join(r.data, name), filepath.Join(r.SetAside, name)); err != nil {
		return err
	}
	return errors.Join(disk.OS.SyncDir(r.SetAside), disk.OS.SyncDir(r.data))
}
