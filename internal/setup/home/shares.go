package home

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"

	"github.com/verdict-bft/verdict/internal/crypto/threshold"
	"github.com/verdict-bft/verdict/internal/format/epoch"
	"github.com/verdict-bft/verdict/internal/setup/roster"
	"github.com/verdict-bft/verdict/internal/storage/disk"
)

// ceremoniesFolder, in the data folder, has a folder for each key ceremony of a change of
// members. The member can always write there, while its own folder may be read-only.
const ceremoniesFolder = "ceremonies"

// SharesFileOf returns the name of the file for a member's shares in an epoch.
func SharesFileOf(list *epoch.List) string {
	if list.Previous == (epoch.Hash{}) {
		return SharesFile
	}
	return fmt.Sprintf("threshold-epoch-%d.key", list.Epoch)
}

// CeremonyFolder makes the folder for one attempt at an epoch's key ceremony.
func (h *Home) CeremonyFolder(epoch, attempt uint64) (string, error) {
	// An attempt has failed for good once a later one begins, and a liar can cause many.
	for number, dir := range h.ceremonies(epoch) {
		if number < attempt {
			if err := os.RemoveAll(dir); err != nil {
				return "", err
			}
		}
	}
	dir := filepath.Join(h.DataDir(), ceremoniesFolder, fmt.Sprintf("%d-%d", epoch, attempt))
	return dir, disk.MkdirAll(disk.OS, dir)
}

// KeepShares durably stores shares in a CeremonyFolder, where SharesFor finds them.
func KeepShares(dir string, shares *threshold.SecretShares) error {
	return writeShares(filepath.Join(dir, SharesFile), shares)
}

// ceremonies lists the folders of an epoch's key ceremonies, by attempt.
func (h *Home) ceremonies(epoch uint64) map[uint64]string {
	dirs := map[uint64]string{}
	parent := filepath.Join(h.DataDir(), ceremoniesFolder)
	names, _ := disk.OS.List(parent) // there is none until the first ceremony
	for _, name := range names {
		var of, attempt uint64
		if _, err := fmt.Sscanf(name, "%d-%d", &of, &attempt); err == nil && of == epoch {
			dirs[attempt] = filepath.Join(parent, name)
		}
	}
	return dirs
}

// SharesFor returns the member's shares of an epoch's group keys.
func (h *Home) SharesFor(list *epoch.List) (*threshold.SecretShares, error) {
	// These come first, as FileShares may be moving the shares out of them right now.
	for _, dir := range h.ceremonies(list.Epoch) {
		if shares, err := h.readShares(filepath.Join(dir, SharesFile), list); err == nil {
			return shares, nil
		}
	}
	shares, err := h.readShares(h.path(SharesFileOf(list)), list)
	if err == nil {
		return shares, nil
	} else if SharesFileOf(list) == SharesFile {
		return nil, ifMissing(err, "restore it from a backup or, if this member did not finish the key ceremony, run `verdict dkg` again")
	}
	return nil, ifMissing(err, "restore it from your copy of the member's keys or, if it is lost, give the member a new key with `verdict members change`")
}

// FileShares moves the shares of the epochs up to latest from the data folder to the
// member's other keys, and deletes what their ceremonies have left. None may be running.
func (h *Home) FileShares(latest *roster.Roster) error {
	for _, r := range latest.Epochs()[1:] {
		dirs := h.ceremonies(r.Epoch)
		if len(dirs) == 0 {
			continue
		}
		if r.Index(h.Key.Public()) >= 0 {
			shares, err := h.SharesFor(r.List())
			if err != nil {
				return err
			}
			if err := writeShares(h.path(SharesFileOf(r.List())), shares); err != nil {
				return err
			}
			if err := h.shareLikeKey(h.path(SharesFileOf(r.List()))); err != nil {
				return err
			}
		}
		var errs []error
		for _, dir := range dirs {
			errs = append(errs, os.RemoveAll(dir))
		}
		if err := errors.Join(errs...); err != nil {
			return err
		}
	}
	return nil
}
