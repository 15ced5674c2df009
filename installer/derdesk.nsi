; Installs for one user, with no administrator rights. windows.py defines VERSION, TREE and OUTPUT.
Unicode true
!include MUI2.nsh

!define UNINSTALL_KEY "Software\Microsoft\Windows\CurrentVersion\Uninstall\DER Desk"

Name "DER Desk"
OutFile "${OUTPUT}"
RequestExecutionLevel user
InstallDir "$LOCALAPPDATA\Programs\DER Desk"
SetCompressor zlib

!define MUI_ICON "${TREE}/derdesk.ico"
!define MUI_UNICON "${TREE}/derdesk.ico"
!define MUI_FINISHPAGE_RUN "$INSTDIR\python\pythonw.exe"
!define MUI_FINISHPAGE_RUN_PARAMETERS "-m derdesk"
!define MUI_UNCONFIRMPAGE_TEXT_TOP "DER Desk will be removed. Your databases and backups stay in $LOCALAPPDATA\DER Desk."
!insertmacro MUI_PAGE_WELCOME
!insertmacro MUI_PAGE_INSTFILES
!insertmacro MUI_PAGE_FINISH
!insertmacro MUI_UNPAGE_CONFIRM
!insertmacro MUI_UNPAGE_INSTFILES
!insertmacro MUI_LANGUAGE English

; Windows cannot replace the files of a running program, and half an upgrade would not start.
!macro RemoveProgram
  retry:
    ClearErrors
    Delete "$INSTDIR\python\pythonw.exe"
    Delete "$INSTDIR\python\python.exe"
    IfErrors 0 closed
    MessageBox MB_RETRYCANCEL "DER Desk is running. Close it first." /SD IDCANCEL IDRETRY retry
    Abort
  closed:
    RMDir /r "$INSTDIR\python"
    RMDir /r "$INSTDIR\licences"
!macroend

Section
  !insertmacro RemoveProgram
  SetOutPath "$INSTDIR"
  File /r "${TREE}/*"
  ; Or each screen would be compiled as it is first opened, which may be in the middle of an event.
  DetailPrint "Compiling. This takes a minute."
  nsExec::Exec '"$INSTDIR\python\python.exe" -m compileall -q "$INSTDIR\python\Lib\site-packages"'
  Pop $0
  WriteUninstaller "$INSTDIR\uninstall.exe"
  CreateDirectory "$SMPROGRAMS\DER Desk"
  CreateShortcut "$SMPROGRAMS\DER Desk\DER Desk.lnk" "$INSTDIR\python\pythonw.exe" "-m derdesk" "$INSTDIR\derdesk.ico"
  CreateShortcut "$SMPROGRAMS\DER Desk\DER Desk demo.lnk" "$INSTDIR\python\pythonw.exe" "-m derdesk demo" "$INSTDIR\derdesk.ico"
  WriteRegStr HKCU "${UNINSTALL_KEY}" DisplayName "DER Desk"
  WriteRegStr HKCU "${UNINSTALL_KEY}" DisplayVersion "${VERSION}"
  WriteRegStr HKCU "${UNINSTALL_KEY}" DisplayIcon "$INSTDIR\derdesk.ico"
  WriteRegStr HKCU "${UNINSTALL_KEY}" UninstallString '"$INSTDIR\uninstall.exe"'
  WriteRegDWORD HKCU "${UNINSTALL_KEY}" NoModify 1
  WriteRegDWORD HKCU "${UNINSTALL_KEY}" NoRepair 1
SectionEnd

Section Uninstall
  !insertmacro RemoveProgram
  Delete "$INSTDIR\derdesk.cmd"
  Delete "$INSTDIR\derdesk.ico"
  Delete "$INSTDIR\uninstall.exe"
  RMDir "$INSTDIR"
  RMDir /r "$SMPROGRAMS\DER Desk"
  DeleteRegKey HKCU "${UNINSTALL_KEY}"
SectionEnd
