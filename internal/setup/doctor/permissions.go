package doctor

import (
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"

	"github.com/verdict-bft/verdict/internal/setup/home"
)

// access is what other users must not be able to do with a file.
type access struct {
	bits    fs.FileMode
	ability string
	chmod   string
}

var (
	secret = access{0o077, "read or change", "go-rwx"}
	// A group may be given what only reads, or what a web server's key needs.
	shared = access{0o027, "read or change", "g-w,o-rwx"}
	public = access{0o022, "change", "go-w"}
)

// checkPermissions takes a nil h, for a member whose files do not load.
func (e *examination) checkPermissions(h *home.Home) {
	const check = "permissions"
	if !hasModes {
		e.warn(check, "access lists are not checked on this system", "make sure that only the member's user can open "+e.dir)
		return
	}
	before := len(e.report)
	for _, name := range []string{home.KeyFile, home.SharesFile, home.APITokenFile} {
		e.checkMode(filepath.Join(e.dir, name), secret)
	}
	e.checkMode(filepath.Join(e.dir, home.ReadTokenFile), shared)
	if h != nil && h.Settings.APITLSKey != "" {
		e.checkMode(h.Settings.APITLSKey, shared)
	}
	for _, name := range []string{"", home.SettingsFile, home.ClusterFile, home.DataFolder} {
		e.checkMode(filepath.Join(e.dir, name), public)
	}
	e.checkOneOwner(filepath.Join(e.dir, home.DataFolder))
	if len(e.report) == before {
		e.ok(check, "other users can neither read the secrets nor change anything")
	}
}

func (e *examination) checkMode(path string, forbidden access) {
	if info, err := os.Stat(path); err == nil && info.Mode()&forbidden.bits != 0 {
		e.problem("permissions", fmt.Errorf("other users may %s %s (mode %04o)", forbidden.ability, path, info.Mode().Perm()),
			"chmod "+forbidden.chmod+" "+shellQuote(path))
	}
}

// checkOneOwner finds what a command left behind when it was run as another user.
func (e *examination) checkOneOwner(data string) {
	root, err := os.Stat(data)
	if err != nil {
		return // checkData says why
	}
	_ = fs.WalkDir(os.DirFS(data), ".", func(name string, entry fs.DirEntry, err error) error {
		if err != nil || name == "lost+found" {
			return fs.SkipDir
		}
		if info, err := entry.Info(); err == nil && ownerOf(info) != ownerOf(root) {
			e.warn("permissions", fmt.Sprintf("%s has another owner than its folder, so the member may fail to open it", filepath.Join(data, name)),
				"chown -R USER "+shellQuote(data)+", with the user that runs the member")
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
