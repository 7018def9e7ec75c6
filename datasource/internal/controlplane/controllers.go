package controlplane

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"slices"

	"example.com/vodplane/internal/storage/durable"
	"example.com/vodplane/internal/wire/members"
)

// controllersFile keeps the controllers that an agent knows, so that it can start while all those that it lists are gone.
const controllersFile = "controllers.json"

// openControllerSet takes up the members that were saved, unless the operator has
// listed other controllers since. A file that cannot be read is only a lost hint.
func openControllerSet(dir string, listed []string) *members.Set {
	if saved, err := durable.ReadJSON[members.List](filepath.Join(dir, controllersFile)); err == nil && slices.Equal(saved.Listed, listed) {
		return members.NewSet(saved)
	}
	return members.NewSet(members.List{Listed: listed})
}

// saveControllerSet writes the members if they have changed, but not into the mount point of a disk that has gone.
func saveControllerSet(dir string, set *members.Set) error {
	list, changed := set.TakeList()
	if _, err := os.Stat(filepath.Join(dir, identityFile)); !changed || errors.Is(err, fs.ErrNotExist) {
		return nil
	}
	return durable.WriteJSON(filepath.Join(dir, controllersFile), list)
}
