# Builds against an installed gr-mzf: cmake -B build -DCMAKE_PREFIX_PATH=<its prefix>
cmake_minimum_required(VERSION 3.16)
project(mzf_example CXX C)

find_package(Gnuradio 3.10 REQUIRED COMPONENTS blocks)
find_package(gnuradio-mzf REQUIRED)

add_executable(detect detect.cc)
target_link_libraries(detect gnuradio::gnuradio-mzf gnuradio::gnuradio-blocks)
