# shellcheck shell=bash disable=SC2034
# The data of each built-in model, as arguments of `eegmon train` and `eegmon evaluate`. Source this
# in bash, in the folder of reference data. The order decides who falls into which fold.
awake=(mental-tasks/{eegmat,eegmmidb,emotiv-eye-state} seizure/awake-{adults,children,jaw,muse})
sleep=(sleep/{sleep-edf-features,sleep-edf-wake,slpdb,ucddb-night,ucddb-wake-n3} --awake "${awake[@]}")
depth=(anesthesia/ntuh-bis --scored-sleep sleep/{slpdb,ucddb-wake-n3} --awake "${awake[@]}" sleep/sleep-edf-wake)
seizure=(
    seizure/{chbmit-2ch,siena,chbmit-23ch,chbmit-interictal} "${awake[@]}"
    sleep/{sleep-edf,sleep-edf-wake,ucddb-night,ucddb-wake-n3,slpdb} anesthesia/{ntuh-bis,mcgill-induction}
)
