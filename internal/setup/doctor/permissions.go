package doctor

import (
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"

	"github.com/verdict-bft/verdict/internal/setup/home"
	"github.com/verdict-bft/verdict/internal/storage/disk"
)

// access is what other users must not be able to do with a file.
type access struct {
	bits    fs.FileMode
	ability string
	chmod   string
}

var (
	secret = access{0o077, "read or change", "go-rwx"}
	// A group may be given what only reads, or what a web server's key needs. It may
	// also be how the member reads a secret that another user owns.
	shared = access{0o027, "read or change", "g-w,o-rwx"}
	public = access{0o022, "change", "go-w"}
)

// checkPermissions takes a nil h, for a member whose files do not load. Whatever it
// advises must leave the member's user able to start the member.
func (e *examination) checkPermissions(h *home.Home) {
	const check = "permissions"
	if !disk.HasOwners {
		e.warn(check, "access lists are not checked on this system", "make sure that only the member's user can open "+e.dir)
		return
	}
	if h == nil {
		h = &home.Home{Dir: e.dir}
	}
	before, member := len(e.report), serviceAccountOf(h)
	for _, name := range []string{home.KeyFile, home.SharesFile, home.APITokenFile} {
		e.checkSecret(filepath.Join(e.dir, name), secret, member)
	}
	e.checkSecret(filepath.Join(e.dir, home.ReadTokenFile), shared, member)
	if h.Settings.APITLSKey != "" {
		e.checkSecret(h.Settings.APITLSKey, shared, member)
	}
	for _, name := range []string{"", home.SettingsFile, home.ClusterFile} {
		// The member may make its data folder here through the group.
		if path := filepath.Join(e.dir, name); name != "" || !member.writesThroughGroup(path) {
			e.checkMode(path, public, "")
		}
	}
	e.checkDataFolder(h.DataDir(), member)
	if len(e.report) == before {
		e.ok(check, "other users can neither read the secrets nor change anything")
	}
}

// serviceAccount is the user and the group that run the member.
type serviceAccount struct {
	user, group int
	// viaGroup says that root made the data for a group, so the user is not known.
	viaGroup bool
}

func serviceAccountOf(h *home.Home) serviceAccount {
	account := serviceAccount{user: h.ServiceUser(), group: os.Getegid()}
	if info, err := os.Stat(filepath.Join(h.DataDir(), home.VotesFolder)); err == nil && (account.user != os.Geteuid() || account.user == 0) {
		_, account.group = disk.Owner(info)
		account.viaGroup = account.user == 0 && info.Mode()&0o020 != 0
	}
	return account
}

// needsGroupFor reports whether the member uses a file as someone other than its owner.
func (a serviceAccount) needsGroupFor(info fs.FileInfo) bool {
	user, _ := disk.Owner(info)
	return a.viaGroup || user != a.user
}

func (a serviceAccount) writesThroughGroup(path string) bool {
	info, err := os.Stat(path)
	return err == nil && info.Mode()&0o022 == 0o020 && (a.needsGroupFor(info) || info.Mode()&fs.ModeSetgid != 0)
}

func (e *examination) checkSecret(path string, forbidden access, member serviceAccount) {
	info, err := os.Stat(path)
	if err != nil {
		return // checkFiles says why
	}
	switch {
	case !member.needsGroupFor(info):
		e.checkMode(path, forbidden, "")
	case info.Mode()&0o004 != 0: // this may be the member's only way in
		e.checkMode(path, shared, fmt.Sprintf("chgrp %d %s && chmod g+r %[2]s && ", member.group, shellQuote(path)))
	default:
		e.checkMode(path, shared, "")
	}
}

// checkMode starts its advice with first, which keeps the file open to the member.
func (e *examination) checkMode(path string, forbidden access, first string) {
	info, err := os.Stat(path)
	if err != nil {
		return
	}
	remedy, allowed := first+"chmod "+forbidden.chmod+" "+shellQuote(path), info.Mode()&forbidden.bits
	if onReadOnlyMount(path) {
		remedy, allowed = "mount it with mode 0440, and with a group that the member's user is in", allowed&0o044
	}
	if allowed != 0 {
		e.problem("permissions", fmt.Errorf("other users may %s %s (mode %04o)", forbidden.ability, path, info.Mode().Perm()), remedy)
	}
}

func (e *examination) checkDataFolder(data string, member serviceAccount) {
	root, err := os.Stat(data)
	if err != nil {
		return // checkData says why
	}
	switch {
	case member.writesThroughGroup(data):
		return // the files may then be anyone's in the group
	case member.needsGroupFor(root):
		e.checkMode(data, public, fmt.Sprintf("chown %d %s/ && ", member.user, shellQuote(data)))
	default:
		e.checkMode(data, public, "")
	}
	// Find what was copied in by another user.
	_ = fs.WalkDir(os.DirFS(data), ".", func(name string, entry fs.DirEntry, err error) error {
		if err != nil || name == "lost+found" {
			return fs.SkipDir
		}
		if info, err := entry.Info(); err == nil && name != "." && member.needsGroupFor(info) {
			e.warn("permissions", fmt.Sprintf("%s has another owner than the rest of the data, so the member may fail to open it", filepath.Join(data, name)),
				"chown -R USER "+shellQuote(data)+"/, with the user that runs the member")
			return fs.SkipAll
		}
		return nil
	})
}

func shellQuote(path string) string {
	const plain = "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789./_-"
	if strings.Trim(path, plain) == "" {
		return path
	}
	return "'" + strings.ReplaceAll(path, "'", `'\''`) + "'"
}
