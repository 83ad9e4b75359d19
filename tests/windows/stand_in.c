/* A Windows program that runs the Linux program of its own name, such as sh or cat, which many tests use as their
 * simulator. It hands on its arguments, environment, folder and streams. No job object reaches the Linux program. */

#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <wchar.h>
#include <windows.h>

static void *of_wine(const char *library, const char *name) {
    return (void *)GetProcAddress(GetModuleHandleA(library), name);
}

static char *as_utf8(const wchar_t *text) {
    int size = WideCharToMultiByte(CP_UTF8, 0, text, -1, NULL, 0, NULL, NULL);
    char *bytes = malloc(size);
    WideCharToMultiByte(CP_UTF8, 0, text, -1, bytes, size, NULL, NULL);
    return bytes;
}

/* A word that is a whole path, and each path in it that begins with C:/, becomes the one that Linux has for it. */
static char *for_linux(const wchar_t *word) {
    char *(*translate)(const wchar_t *) = of_wine("kernel32", "wine_get_unix_file_name");
    char *path = word[0] && word[1] == L':' && word[2] == L'\\' ? translate(word) : NULL;
    if (path) return path;

    char *rest = as_utf8(word), *drive = translate(L"C:\\"), *found;
    char *changed = calloc(strlen(rest) + 1, strlen(drive));
    for (; (found = strstr(rest, "C:/")); rest = found + 2) {
        strncat(changed, rest, found - rest);
        strcat(changed, drive);
    }
    return strcat(changed, rest);
}

/* The number that Linux has for a stream, or -1 if it is no file. */
static int descriptor(DWORD stream) {
    LONG (*look_up)(HANDLE, unsigned, int *, unsigned *) = of_wine("ntdll", "wine_server_handle_to_fd");
    int found;
    return look_up(GetStdHandle(stream), 0, &found, NULL) ? -1 : found;
}

int wmain(int count, wchar_t **arguments, wchar_t **environment) {
    wchar_t folder[4096], name[MAX_PATH];
    char script[256];
    int length = sprintf(script, "cd \"$0\" && exec env");
    const char *signs[] = {"<", ">>", "2>>"};
    DWORD streams[] = {STD_INPUT_HANDLE, STD_OUTPUT_HANDLE, STD_ERROR_HANDLE};
    for (int i = 0; i < 3; i++) {
        int found = descriptor(streams[i]);
        if (found >= 0) length += sprintf(script + length, " %s/proc/$PPID/fd/%d", signs[i], found);
    }
    sprintf(script + length, " \"$@\"");
    GetCurrentDirectoryW(ARRAYSIZE(folder), folder);
    _wsplitpath(arguments[0], NULL, NULL, name, NULL);

    int variables = 0, used = 0;
    while (environment[variables]) variables++;
    char **words = calloc(variables + count + 8, sizeof *words);
    words[used++] = "/bin/sh";
    words[used++] = "-c";
    words[used++] = script;
    words[used++] = for_linux(folder);
    for (int i = 0; i < variables; i++) {
        wchar_t *sign = wcschr(environment[i], L'=');
        if (sign == environment[i]) continue; /* the current folder of a drive */
        *sign = 0;
        char *variable = as_utf8(environment[i]), *value = for_linux(sign + 1);
        words[used] = malloc(strlen(variable) + strlen(value) + 2);
        sprintf(words[used++], "%s=%s", variable, value);
    }
    words[used++] = "PATH=/usr/bin:/bin";
    words[used++] = as_utf8(name);
    for (int i = 1; i < count; i++) words[used++] = for_linux(arguments[i]);

    LONG (*run)(char **, int) = of_wine("ntdll", "__wine_unix_spawnvp");
    return run(words, TRUE);
}
