#!/usr/bin/env bash
# Puts pactgate's changes into a Shibboleth IdP's folder, or takes them out again. Restart the IdP afterwards.
# after/ has each file as pactgate needs it, and before/ has those that the IdP already had, as they were.
set -euo pipefail

if [[ $# != 2 || ! $1 =~ ^(apply|undo)$ || ! -f $2/conf/idp.properties ]]; then
  echo "usage: $0 apply|undo IDP_HOME" >&2
  exit 2
fi
action=$1
home=$(cd "$2" && pwd)
cd "$(dirname "$0")/after"
mapfile -d '' files < <(find . -type f -printf '%P\0' | sort -z)

# Someone's later edit must not be overwritten, so nothing is touched unless every file is as expected.
for file in "${files[@]}"; do
  if [[ -f ../before/$file ]] && ! cmp -s "../before/$file" "$home/$file" && ! cmp -s "$file" "$home/$file"; then
    echo "$home/$file has been edited since, so nothing was changed. Make this change by hand, or its reverse:" >&2
    diff -u "../before/$file" "$file" >&2 || true
    exit 1
  fi
done

for file in "${files[@]}"; do
  target=$home/$file
  if [[ $action == undo && -f ../before/$file ]]; then
    cat "../before/$file" >"$target"
    echo "restored $target"
  elif [[ $action == undo ]]; then
    rm -f "$target"
    echo "removed $target"
  else
    if [[ ! -e $target ]]; then
      # A new file can be read by whoever can read its neighbours, and a secret by whoever can read the IdP's.
      model=$home/conf/idp.properties
      [[ $file != credentials/* || ! -f $home/credentials/secrets.properties ]] || model=$home/credentials/secrets.properties
      [[ -d $(dirname "$target") ]] || install -d -m "$(stat -c %a "$home/conf")" -o "$(stat -c %u "$home/conf")" \
        -g "$(stat -c %g "$home/conf")" "$(dirname "$target")"
      cp --attributes-only --preserve=mode,ownership "$model" "$target"
      [[ $file != credentials/* || -f $home/credentials/secrets.properties ]] || chmod o= "$target"
    fi
    cat "$file" >"$target"
    echo "wrote $target"
  fi
done
[[ $action == apply ]] || rmdir "$home/conf/pactgate" 2>/dev/null || true
