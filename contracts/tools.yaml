# The usual names of shell, file and SQL tools, and of their arguments. The other
# packs include this one, and Reads, Writes, Runs and their like go by it.
# If your tools have other names, replace these sets in your own library.
version: 1
sets:
  shell_tools: [bash, shell, sh, terminal, exec, exec_command, execute_bash, execute_command, local_shell, run_command, run_shell_command,
    run_terminal_cmd, monitor, shell_command, container.exec]
  # These run commands in a language that Proviso cannot read, so what they do is unknown.
  foreign_shell_tools: [powershell, pwsh]
  shell_fields: [command, cmd]
  shell_folder_fields: [workdir, working_directory, dir_path, directory, cwd]

  file_read_tools: [read, read_file, read_text_file, read_multiple_files, read_many_files, view, view_file, open_file, grep, grep_search, search_file_content]
  file_write_tools: [write, edit, multiedit, notebookedit, write_file, edit_file, create_file, append_file, move_file, create_directory, apply_patch]
  file_delete_tools: [delete_file, remove_file, delete_directory]
  # Tools of other sorts have these names too, so a call counts only if it has a path.
  maybe_file_write_tools: [create, replace, strreplace, str_replace, str_replace_editor, str_replace_based_edit_tool]
  maybe_file_delete_tools: [delete]
  file_fields: [path, paths, file_path, filepath, filename, notebook_path, absolute_path, source, destination, target_file]

  sql_tools: [execute_sql, run_sql, sql, sql_query, query, query_database, run_query, execute_query, read_query, write_query, mysql_query,
    sql_db_query, apply_migration, "*execute_sql", "*run_sql", "*sql_query"]
  sql_fields: [sql, query, statement]
  temporary_folders: [/tmp, /var/tmp, /var/folders, /dev/shm, ~/AppData/Local/Temp]
