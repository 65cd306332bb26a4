package product

import "runtime/debug"

// Build returns [Version], with the revision if the binary was built in a checkout.
func Build() string {
	const shortRevision = 12
	var revision, modified string
	if info, ok := debug.ReadBuildInfo(); ok {
		for _, setting := range info.Settings {
			if setting.Key == "vcs.revision" {
				revision = setting.Value[:min(len(setting.Value), shortRevision)]
			} else if setting.Key == "vcs.modified" && setting.Value == "true" {
				modified = ", modified"
			}
		}
	}
	if revision == "" {
		return Version
	}
	return Version + " (" + revision + modified + ")"
}
