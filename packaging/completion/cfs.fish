# Completion for cfs and cfs-publish. The programs know their own commands and
# flags; where they offer nothing, files are offered.
function __cfs_offers
    set -l words (commandline -opc)
    set -l last (commandline -ct)
    _CFS_COMPLETE=1 $words "$last" 2>/dev/null | string match -r '.+'
end
complete -c (status basename | string replace .fish '') -f -n '__cfs_offers >/dev/null' -a '(__cfs_offers)'
