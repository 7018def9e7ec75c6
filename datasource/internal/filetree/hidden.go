package filetree

import (
	"slices"
	"strings"
)

// IsHidden reports whether a file or folder is the system's and not the user's.
// Those of a NAS hold deleted titles, earlier states of the library, or previews.
func IsHidden(name string) bool {
	switch strings.ToLower(name) {
	case "thumbs.db", "desktop.ini", "$recycle.bin", "recycler", "system volume information", // Windows
		"__macosx", "network trash folder", "temporary items", "thevolumesettingsfolder", // macOS and AFP
		"#recycle", "#snapshot", "@eadir", "@sharesnap", "@tmp", "@sharebin", "@synologydrive", // Synology
		"@recycle", "@recently-snapshot", "@__thumb", "@transcode", // QNAP
		"network recycle bin", "@recycle.bin", "@snapshot", "@snapshots", "~snapshot", "~snapshots", "~snapsht", // other NASes
		"lost+found":
		return true
	}
	// Samba shows each snapshot as a folder such as @GMT-2024.01.31-12.00.00.
	return strings.HasPrefix(name, ".") || strings.HasPrefix(name, "@GMT-")
}

// HasHiddenPart reports whether a path is hidden, or leads through a folder that is.
func HasHiddenPart(name string) bool {
	return name != "." && slices.ContainsFunc(strings.Split(name, "/"), IsHidden)
}
